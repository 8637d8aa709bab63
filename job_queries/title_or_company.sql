-- One search box over columns of two tables.
-- draw word from SELECT title FROM title UNION ALL SELECT name FROM company_name
SELECT t.id, t.title, cn.name
FROM title t
JOIN movie_companies mc ON mc.movie_id = t.id
JOIN company_name cn ON cn.id = mc.company_id
WHERE t.title ILIKE '%{word}%' OR cn.name ILIKE '%{word}%'
ORDER BY t.id DESC, mc.id
LIMIT 20;
