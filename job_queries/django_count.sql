-- Django's icontains in a paginator's count, with an Exists() filter.
-- draw title from SELECT title FROM title
-- draw company from SELECT name FROM company_name
SELECT COUNT(*) AS "__count"
FROM "title"
WHERE UPPER("title"."title"::text) LIKE UPPER('%{title}%')
  AND EXISTS (
    SELECT 1 AS "a"
    FROM "movie_companies" U0
    INNER JOIN "company_name" U1 ON (U0."company_id" = U1."id")
    WHERE U0."movie_id" = ("title"."id") AND UPPER(U1."name"::text) LIKE UPPER('%{company}%')
    LIMIT 1
  );
