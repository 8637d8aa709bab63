-- Five tables, two case-sensitive searches, in JOB's own style.
-- draw keyword from SELECT keyword FROM keyword
-- draw person from SELECT name FROM name
SELECT min(k.keyword), min(n.name), min(t.title)
FROM keyword k, movie_keyword mk, title t, cast_info ci, name n
WHERE k.keyword LIKE '%{keyword}%'
  AND n.name LIKE '%{person}%'
  AND mk.keyword_id = k.id
  AND t.id = mk.movie_id
  AND ci.movie_id = t.id
  AND n.id = ci.person_id;
