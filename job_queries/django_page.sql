-- Django's icontains through a relation: the first page of a person's films.
-- draw person from SELECT name FROM name
SELECT DISTINCT "title"."id", "title"."title", "title"."production_year"
FROM "title"
INNER JOIN "cast_info" ON ("title"."id" = "cast_info"."movie_id")
INNER JOIN "name" ON ("cast_info"."person_id" = "name"."id")
WHERE UPPER("name"."name"::text) LIKE UPPER('%{person}%')
ORDER BY "title"."id" DESC
LIMIT 25;
