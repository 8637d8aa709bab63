"""Draws searches over schema.sql. Each selects a key and an id first."""

import json
from dataclasses import dataclass
from random import Random

from psycopg.sql import quote

TABLES = (*["ware"] * 4, *["worn", "hashed", "ranged", "guarded"] * 2, "shown", "barred", "united")
WORDS = (
    *["amber", "walnut", "zinc", "Zinc", "otter", "zebra", "plain", "kettle", "linen"] * 3,
    *("a", "ab", "7f", "", " ", "STRASSE", "straße", "οδος", "CAFÉ", "cafe", "50%", "\\_", "it's"),
)
TEXTS = (
    *["{0}.label"] * 16,
    *("{0}.slug", "{0}.remark", "{0}.code", "{0}.handle", "{0}.id::text", "({0}.doc ->> 'title')"),
    *(
        "({0}.doc #>> '{{title}}')",
        "concat_ws(' ', {0}.label, {0}.remark)",
        "({0}.slug || {0}.remark)",
    ),
)
WRAPPERS = (
    *["{}"] * 16,
    *("lower({})", "upper({}::text)", "coalesce({}, '')", "coalesce({}, 'amber')", "trim({})"),
    *("{}::text", "{}::varchar(8)", "{}::citext", "{}::name", "unaccent({})", "({} || ' x')"),
    *('({} COLLATE "C")', "left({}, 9)", "nullif({}, '')", "lower(coalesce(rtrim({}), ''))"),
)
LIKES = (*["%{0}%"] * 8, "{0}%", "%{0}", "%{0}%{1}%", "%{0}_{1}%", "_%{0}%", "{0}", "%")
REGEXES = (
    *("{0}", "^{0}", "{0}$", "{0}|{1}", "{0}.*{1}", r"\m{0}\M", r"{0}\s+{1}", "{0}s?", "(?i){0}"),
    *("[Aa]mber", "({0})+ [0-9a-f]{{6}}", "{0}(?= )", r"(.)\1{0}", "***={0}", "^$"),
    *(r"\d{{2,3}}[^a-z]?$", "(|{0}){{0,2}}{1}", "[[:upper:]]in(c|x)*", r"\y{0}\Y", r"\u00df|\x61m"),
)
OUTPUTS = (
    *("w.id * 2", "to_tsvector('simple', w.label)", "w.label", "w::text", "7", "w.price IS NULL"),
    *("(SELECT o.label FROM shop o WHERE o.id = w.shop_id)", "w.id"),
)
SETTINGS = (
    *[""] * 8,
    *("enable_seqscan = off", "enable_bitmapscan = off", "enable_sort = off", "work_mem = 64"),
    *("enable_hashjoin = off", "enable_partitionwise_join = on", "random_page_cost = 1"),
    "parallel_setup_cost = 0; SET LOCAL parallel_tuple_cost = 0;"
    " SET LOCAL min_parallel_table_scan_size = 0; SET LOCAL min_parallel_index_scan_size = 0",
    "plan_cache_mode = force_generic_plan",
)
OUR_SETTINGS = (
    *[""] * 4,
    *(f"sscard.debug_budget = {rows}" for rows in (0, 1, 30, 500)),
    *("sscard.sample_rows = 3", "sscard.always_python = on"),
)


@dataclass(frozen=True)
class Search:
    """`setup` comes first, in the same transaction.

    Where SQL leaves open which rows a page holds, `superset` gives all that it may hold.
    """

    setup: tuple[str, ...]
    query: str
    ordered: bool
    superset: str | None = None

    def __str__(self):
        return "; ".join(["BEGIN", *self.setup, self.query, "ROLLBACK;"])


class Generator(Random):
    def search(self):
        self.arguments = [] if self.random() < 0.2 else None
        shape = self.choice([self.page] * 6 + [self.whole] * 2 + [self.nested] * 3 + [self.error])
        query, ordered, superset = shape()
        settings = [*self.sample(SETTINGS, 2), self.choice(OUR_SETTINGS)]
        setup = [f"SET LOCAL {setting}" for setting in settings if setting]
        role = f"SET LOCAL ROLE {self.choice(['keeper', 'keeper', 'reader'])}"
        setup.append(role)
        if self.arguments:
            types, values = ", ".join(["text"] * len(self.arguments)), ", ".join(self.arguments)
            for number, value in reversed(list(enumerate(self.arguments, 1))):
                superset = superset and superset.replace(f"${number}", f"{value}::text")
            setup.append(f"PREPARE search({types}) AS {query}")
            query = f"EXECUTE search({values})"
            if self.random() < 0.5:
                setup.append("SET LOCAL plan_cache_mode = force_generic_plan")
            elif self.random() < 0.3:
                setup += [query] * 6
        elif query.startswith("SELECT") and self.random() < 0.1:
            scroll = self.choice(["SCROLL", "NO SCROLL"])
            setup.append(f"DECLARE rows {scroll} CURSOR FOR {query}")
            query = "FETCH ALL rows"
            if scroll == "SCROLL" and "FOR UPDATE" not in setup[-1]:
                setup += ["MOVE 3 rows", "MOVE BACKWARD ALL rows"]
        return Search(tuple(setup), query, ordered, superset and f"{role}; {superset}")

    def page(self):
        source, cut = self.source(), self.cut()
        direction = self.choice(["", " DESC"])
        match self.randrange(8):
            case 0:
                everything = f"SELECT 0, w.id FROM {source}"
                return f"{everything} {cut}", True, everything
            case 1:
                everything = f"SELECT w.price, w.id FROM {source}"
                return f"{everything} ORDER BY w.price{direction} {cut}", True, everything
            case 2:
                order = f"ORDER BY w.price{direction} FETCH FIRST 3 ROWS WITH TIES"
                return f"SELECT w.price, w.id FROM {source} {order}", False, None
            case 3:
                ends = self.choice(["min(w.id), 0", "max(w.id), 0", "min(w.price), max(w.id)"])
                return f"SELECT {ends} FROM {source}", True, None
        key = self.choice(["w.id", "w.id", "w.id", "w.price", "w.shop_id", "w.label"])
        select = self.choice(["SELECT"] * 7 + ["SELECT DISTINCT"])
        order = f"ORDER BY 1{direction}, 2{direction}"
        outputs = ", ".join([key, "w.id", *self.sample(OUTPUTS, self.choice([0, 0, 1, 2]))])
        query = f"{select} {outputs} FROM {source} {order}"
        if self.random() < 0.25:
            query = f"SELECT * FROM ({query}) p"
        return f"{query} {cut}", True, None

    def whole(self):
        source = self.source()
        query = self.choice([
            f"SELECT w.label, w.id FROM {source}",
            f"SELECT count(*), sum(w.id) FROM {source}",
            f"SELECT w.shop_id, max(w.id) FROM {source} GROUP BY 1 ORDER BY 1 LIMIT 4",
            f"SELECT count(*) OVER (), w.id FROM {source} ORDER BY w.id LIMIT 4",
            f"SELECT EXISTS (SELECT FROM {source}), 0",
            f"SELECT generate_series(1, 2), w.id FROM {source} ORDER BY w.id DESC LIMIT 6",
        ])  # fmt: skip
        return query, False, None

    def nested(self):
        """Pages that are read again for each outer row, or are part of something larger."""
        source, table = self.source(), self.choice(TABLES)
        rest = f"ORDER BY w.id{self.choice(['', ' DESC'])} {self.cut()}"
        page = f"SELECT w.id FROM {source} {rest}"
        of_shop = f"FROM {source} AND w.shop_id = o.id"
        of_term = f"FROM {table} w WHERE {self.text('w')} ILIKE '%' || t.word || '%'"
        record = quote(json.dumps({"word": self.choice(WORDS[:9])}))
        from_json = f"json_to_record({record}) t(word text)"
        query = self.choice([
            f"SELECT o.id, p.id FROM shop o, LATERAL (SELECT w.id {of_shop} {rest}) p"
            " WHERE o.id < 4",
            f"SELECT o.id, (SELECT max(w.id) {of_shop}) FROM shop o WHERE o.id < 4",
            f"SELECT t.id, p.id FROM term t"
            f" LEFT JOIN LATERAL (SELECT w.id {of_term} {rest}) p ON true",
            f"SELECT 0, p.id FROM {from_json}, LATERAL (SELECT w.id {of_term} {rest}) p",
            f"SELECT 0, id FROM newest({self.pattern(LIKES)}, {self.choice([0, 1, 20])})",
            f"SELECT n.id, p.id FROM ({page}) p JOIN note n ON n.ware_id = p.id",
            f"SELECT 0, id FROM ware WHERE id IN ({page})",
            f"WITH p AS MATERIALIZED ({page}) SELECT a.id, b.id FROM p a JOIN p b USING (id)",
            f"SELECT 0, id FROM (({page}) UNION ALL SELECT 0) p ORDER BY id LIMIT 7",
            f"SELECT 0, w.id FROM ware w WHERE {self.match('w')} {rest} FOR UPDATE",
        ])  # fmt: skip
        return query, False, None

    def error(self):
        """Searches that fail on any plan, since they are all that a whole scan asks."""
        search = self.choice([
            "label ~ '(amber'", "label ~* '[z-a]'", "label LIKE '%a\\'", "label SIMILAR TO '(a'",
            "label LIKE '%a%' ESCAPE 'ab'", "regexp_like(label, 'a', '?')",
            "amount::int::text LIKE '%1%'",
            "label LIKE '%' || 1 / 0", "label LIKE ANY (ARRAY['%zebra%', '%a\\'])",
            "label LIKE '%amber%' OR 1 / divisor = 1",
        ])  # fmt: skip
        return f"SELECT count(*), 0 FROM {self.choice(TABLES)} WHERE {search}", True, None

    def cut(self):
        limit = self.choice([0, 1, 1, 5, 5, 20, 20, 100, "ALL", "(SELECT 3)"])
        return f"LIMIT {limit}{self.choice([''] * 4 + [' OFFSET 1', ' OFFSET 30'])}"

    def source(self):
        """A FROM list with its WHERE clause. It gives the alias w the columns of ware."""
        table, conditions = f"{self.choice(TABLES)} w", [self.condition("w")]
        match self.randrange(14):
            case 0:
                table += " JOIN note n ON n.ware_id = w.id"
            case 1:
                table += f" {self.choice(['', 'LEFT'])} JOIN shop s ON s.id = w.shop_id"
                table += f" AND {self.match('s')}"
            case 2:
                negation = self.choice(["", "NOT"])
                notes = f"SELECT FROM note n WHERE n.ware_id = w.id AND {self.match('n')}"
                conditions.append(f"{negation} EXISTS ({notes})")
            case 3:
                table += " JOIN term t ON w.label ILIKE '%' || t.word || '%'"
                conditions = [f"t.id {self.choice('<=')} {self.randrange(1, 6)}"]
            case 4:
                words = f"SELECT '%' || word || '%' FROM term WHERE id < {self.randrange(8)}"
                conditions = [f"w.label LIKE ANY ({self.choice([words, f'ARRAY({words})'])})"]
            case 5:
                table += f" JOIN {self.choice(TABLES)} v ON v.id = w.id"
                conditions.append(self.condition("v"))
            case 6 | 7:
                conditions = self.guarded()
        if self.random() < 0.4:
            conditions.append(self.filter())
        if self.random() < 0.1:
            conditions.append(self.choice(["now() > '2000-01-01'", "EXISTS (SELECT FROM shop)"]))
        return f"{table} WHERE {' AND '.join(conditions)}"

    def guarded(self):
        """The second fails on rows that the first leaves out. No guard costs stock more than it."""
        guard = self.choice([
            "w.label LIKE '%amber%'", "w.label ILIKE '%KETTLE%'", "w.label ~ 'amber'",
            "w.amount ~ '^[0-9]+$'", "w.amount NOT LIKE '%/%'", "strpos(w.label, 'amber') > 0",
            "lower(w.label) LIKE '%amber%'", "w.divisor <> 0",
        ])  # fmt: skip
        return [guard, self.choice([
            "w.amount::int > 100", "100 / w.divisor > 1", "w.amount::int::text LIKE '%1%'",
            "w.label LIKE '%' || 7 / w.divisor || '%'",
        ])]  # fmt: skip

    def filter(self):
        number = self.randrange(20)
        return self.choice([
            f"w.shop_id = {number}", "w.shop_id IN (1, 2)", f"w.id < {number * 100}",
            f"w.id > {number * 200}", f"w.price > {number * 5}", "w.remark IS NOT NULL",
            f"w.id = {number * 40 + 1}", "w.price IS NULL",
        ])  # fmt: skip

    def condition(self, alias, depth=0):
        if depth == 2 or self.random() < 0.65:
            return self.match(alias, self.text(alias))
        form = self.choice(["({} AND {})", "({} OR {})"] * 2 + ["(NOT {})", "({} IS NOT TRUE)"])
        return form.format(*(self.condition(alias, depth + 1) for _ in range(form.count("{}"))))

    def text(self, alias):
        return self.choice(WRAPPERS).format(self.choice(TEXTS).format(alias))

    def match(self, alias, text=None):
        text = text or f"{alias}.label"
        form, shapes = self.choice([
            *[("{} LIKE {}", LIKES), ("{} ILIKE {}", LIKES)] * 6,
            ("{} NOT LIKE {}", LIKES), ("{} LIKE {} ESCAPE '#'", LIKES),
            ("{} SIMILAR TO {}", LIKES),
            ("{} LIKE ANY (ARRAY[{}, '%otter%'])", LIKES),
            ("{} ILIKE ALL (ARRAY[{}, NULL])", LIKES),
            ("{} ILIKE upper({})", LIKES), ("{} LIKE (SELECT {})", LIKES),
            ("{} ~ {}", REGEXES), ("{} ~* {}", REGEXES), ("{} !~ {}", REGEXES),
            ("regexp_like({}, {}, 'i')", REGEXES), ("{} ILIKE '%' || {} || '%'", ["{0}"]),
            ("strpos({}, {}) > 0", ["{0}"]), ("starts_with({}, {})", ["{0}"]),
            ("upper({}) IN ({}, 'OTTER', NULL)", ["{0}"]), ("left({}, 5) = {}", ["{0}"]),
            ("substr({}, 7, 5) = {}", ["{0}"]), ("left({}, -2) <> {}", ["{0}"]),
            ("regexp_like({}, {}, 'xn')", REGEXES), ("({0} IS NULL OR {0} LIKE {1})", LIKES),
            ("right({}, 1) = {}", ["{0}"]), ("lower({}) = lower({})", ["{0}"]),
        ])  # fmt: skip
        return f"({form.format(text, self.pattern(shapes))})"

    def pattern(self, shapes):
        literal = quote(self.choice(shapes).format(self.choice(WORDS), self.choice(WORDS)))
        if shapes is REGEXES:
            # For ~* with a final sigma, pg_trgm's index misses rows that a scan finds.
            literal = literal.replace("ς", "σ")
        if self.arguments is None:
            return literal
        self.arguments.append(literal)
        return f"${len(self.arguments)}"
