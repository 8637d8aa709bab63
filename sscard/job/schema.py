"""JOB's 21 tables and foreign-key indexes (Leis et al., PVLDB 9(3), 2015)."""

import re
from collections.abc import Iterator

# Every table starts with an integer `id`. A column is an integer unless `:text` or `:N`, for
# varchar(N), follows its name. `!` means NOT NULL, and `*` marks an indexed foreign key.
_CODES = "name_pcode_cf:5 name_pcode_nf:5 surname_pcode:5 md5sum:32"
_EPISODE = "phonetic_code:5 episode_of_id season_nr episode_nr"
TABLES = {
    "aka_name": f"person_id!* name:text! imdb_index:12 {_CODES}",
    "aka_title": "movie_id!* title:text! imdb_index:12 kind_id!* production_year"
    f" {_EPISODE} note:text md5sum:32",
    "cast_info": "person_id!* movie_id!* person_role_id* note:text nr_order role_id!*",
    "char_name": "name:text! imdb_index:12 imdb_id name_pcode_nf:5 surname_pcode:5 md5sum:32",
    "comp_cast_type": "kind:32!",
    "company_name": "name:text! country_code:255 imdb_id name_pcode_nf:5 name_pcode_sf:5 md5sum:32",
    "company_type": "kind:32!",
    "complete_cast": "movie_id* subject_id! status_id!",
    "info_type": "info:32!",
    "keyword": "keyword:text! phonetic_code:5",
    "kind_type": "kind:15!",
    "link_type": "link:32!",
    "movie_companies": "movie_id!* company_id!* company_type_id!* note:text",
    "movie_info": "movie_id!* info_type_id!* info:text! note:text",
    "movie_info_idx": "movie_id!* info_type_id!* info:text! note:text",
    "movie_keyword": "movie_id!* keyword_id!*",
    "movie_link": "movie_id!* linked_movie_id!* link_type_id!*",
    "name": f"name:text! imdb_index:12 imdb_id gender:1 {_CODES}",
    "person_info": "person_id!* info_type_id!* info:text! note:text",
    "role_type": "role:32!",
    "title": "title:text! imdb_index:12 kind_id!* production_year imdb_id"
    f" {_EPISODE} series_years:49 md5sum:32",
}
_COLUMN = re.compile(r"(\w+):?(\w*)(!?)(\*?)")


def table_statement(table: str) -> str:
    columns = ", ".join(
        f"{name} {_type(size)} {'NOT NULL' if required else ''}"
        for name, size, required, _ in _COLUMN.findall(f"id! {TABLES[table]}")
    )
    return f"CREATE TABLE {table} ({columns})"


def index_statements(table: str) -> Iterator[str]:
    yield f"ALTER TABLE {table} ADD PRIMARY KEY (id)"
    for name, _, _, indexed in _COLUMN.findall(TABLES[table]):
        if indexed:
            yield f"CREATE INDEX {name}_{table} ON {table} ({name})"


def _type(size: str) -> str:
    return f"varchar({size})" if size.isdigit() else size or "integer"
