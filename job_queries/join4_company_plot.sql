-- Four tables, two searches: a company's films on a subject.
-- draw company from SELECT name FROM company_name
-- draw word from SELECT mi.info FROM movie_info mi JOIN info_type it ON it.id = mi.info_type_id WHERE it.info = 'plot'
SELECT count(DISTINCT t.id), min(t.production_year), max(t.production_year)
FROM company_name cn
JOIN movie_companies mc ON mc.company_id = cn.id
JOIN title t ON t.id = mc.movie_id
JOIN movie_info mi ON mi.movie_id = t.id
WHERE cn.name ILIKE '%{company}%'
  AND mi.info ILIKE '%{word}%';
