-- Eight tables, two searches: a company's best rated films with a keyword.
-- draw keyword from SELECT keyword FROM keyword
-- draw company from SELECT name FROM company_name
SELECT DISTINCT t.id, t.title, rating.info
FROM title t
JOIN kind_type kt ON kt.id = t.kind_id
JOIN movie_keyword mk ON mk.movie_id = t.id
JOIN keyword k ON k.id = mk.keyword_id
JOIN movie_companies mc ON mc.movie_id = t.id
JOIN company_name cn ON cn.id = mc.company_id
JOIN movie_info_idx rating ON rating.movie_id = t.id
JOIN info_type it ON it.id = rating.info_type_id
WHERE kt.kind = 'movie'
  AND it.info = 'rating'
  AND k.keyword ILIKE '%{keyword}%'
  AND cn.name ILIKE '%{company}%'
ORDER BY rating.info DESC, t.id
LIMIT 20;
