-- The newest 20 matches in a short column.
-- draw title from SELECT title FROM title
SELECT id, title, production_year
FROM title
WHERE title ILIKE '%{title}%'
ORDER BY id DESC
LIMIT 20;
