"""Records and queries by chance. The queries are valid, and have one right answer."""

from random import Random

from tests.store.helpers import body, deletion, merge, number

NAMES = ["Aue", "aue", "Straße", "Мир", "ΟΔΟΣ", "İzmir", "A & B", 'a"b\\c', "東京", "a\nb", "12"]
CODES = ["abku", "nafr", "adue", "vorg", "nach"]


def records(seed, count=9):
    chance = Random(seed)

    def fields():
        for _ in range(chance.randrange(4)):
            language = chance.choice(["", "", "$9L:ger", "$9L:fre", "$9U:Cyrl$9L:rus"])
            codes = "".join(f"$4{each}" for each in chance.sample(CODES[:2], chance.randrange(3)))
            yield "410", f"2 $a{chance.choice(NAMES)}{codes}{language}"
        for _ in range(chance.randrange(3)):
            link = f"$0(DE-588){number(chance.randrange(count + 1))}"
            yield "510", f"2 {link}$a{chance.choice(NAMES)}$4{chance.choice(CODES[2:])}"
        if chance.random() < 0.5:
            yield "548", f"  $a{chance.randint(1900, 1903)}-{chance.randint(1902, 1905)}$4datb"

    made = [
        body(n, chance.choice(NAMES), chance.randint(2019, 2021), *fields()) for n in range(count)
    ]
    return [*made[:-2], merge(count - 2, 0), deletion(count - 1)]


TERMS = [
    *('""', '"a"', '"Ab c"', '"a"@de', '"ab"@de', '"a"@en-gb', '""@de', '"Straße"', '"ΟΔΟΣ"'),
    *('"İ ŉ ﬁ"', r'"a\nb"', '"12"', '" 12"', '"+7"', '"-3"', '"𝔞é٣_"', r'"\\.$1"', '"true"'),
    *("0", "1", "2", "-3", "9223372036854775807", "1.5", "2.0", "1e0", "true", "false"),
    *('"x"^^xsd:integer', '"1.5"^^xsd:integer', '"NaN"^^xsd:double', '"x"^^xsd:boolean'),
    *('"2020-02-03"^^xsd:date', '"2020-02-30"^^xsd:date', '"1999"^^xsd:gYear', '"a"^^<urn:t>'),
    *('"2020-02-03T04:05:06"^^xsd:dateTime', '"2020-02-03T04:05:06.5"^^xsd:dateTime'),
    *('"2020-02-03T05:00:00+02:00"^^xsd:dateTime', '"-0044-03-15"^^xsd:date', "<urn:a>", "<urn:b>"),
]
_UNARY = """STR LANG DATATYPE isIRI isBlank isLiteral isNumeric STRLEN UCASE LCASE ENCODE_FOR_URI
    ABS ROUND YEAR MONTH MD5 IRI xsd:integer xsd:string xsd:double xsd:boolean ! -"""
_BINARY = """CONTAINS STRSTARTS STRENDS STRBEFORE STRAFTER CONCAT COALESCE sameTerm SUBSTR STRLANG
    langMatches"""
_TERNARY = ["IF", "IF", "SUBSTR", "CONCAT"]
_OPERATORS = ["=", "=", "!=", "<", ">", "<=", ">=", "&&", "||", "+", "-", "*", "/"]
_ATOMS = [
    *"aAbßé1 .-",
    *(r"\d", r"\w", r"\s", r"\D", r"\W", r"\S", r"\b", r"\.", r"\$", r"\n", r"\p{Lu}", r"\P{L}"),
    *("[a-c]", "[^a]", r"[\w-]", r"[^\s\d]", "[$]", "[a&&b]", "[[:alpha:]]", "[", r"\1", "(?i)"),
]


def regex(chance, depth=2):
    def piece():
        atom = chance.choice(_ATOMS)
        if depth and chance.random() < 0.25:
            atom = f"({chance.choice(['', '', '?:'])}{regex(chance, depth - 1)})"
        return atom + chance.choice(["", "", "", "", "*", "+", "?", "{2}", "{1,2}", "+?"])

    text = "".join(piece() for _ in range(chance.randint(1, 2)))
    text = chance.choice(["", "", "", "^"]) + text + chance.choice(["", "", "", "$"])
    return f"{text}|{regex(chance, depth - 1)}" if depth and chance.random() < 0.2 else text


def regex_call(chance, subject):
    pattern = regex(chance).replace("\\", "\\\\")
    flags = chance.choice(["", "", "", "i", "s", "m", "x", "q"])
    if chance.random() < 0.5:
        return f'REGEX({subject}, "{pattern}", "{flags}")'
    new = chance.choice(["", "-", "<$0>", "[$1]", "$1a", r"\\$", "$2$1"])
    return f'REPLACE({subject}, "{pattern}", "{new}", "{flags}")'


def expression(chance, variables, constants, depth=2):
    def inner():
        return expression(chance, variables, constants, depth - 1)

    if depth == 0 or chance.random() < 0.15:
        return chance.choice(variables if chance.random() < 0.7 else constants)
    return chance.choice(
        [
            lambda: f"({chance.choice(_UNARY.split())}({inner()}))",
            lambda: f"({chance.choice(_UNARY.split())}({inner()}))",
            lambda: f"{chance.choice(_BINARY.split())}({inner()}, {inner()})",
            lambda: f"{chance.choice(_BINARY.split())}({inner()}, {inner()})",
            lambda: f"({inner()} {chance.choice(_OPERATORS)} {inner()})",
            lambda: f"({inner()} {chance.choice(_OPERATORS)} {inner()})",
            lambda: f"{chance.choice(_TERNARY)}({inner()}, {inner()}, {inner()})",
            lambda: f"({inner()} {chance.choice(['IN', 'NOT IN'])} ({inner()}, {inner()}))",
            lambda: f"BOUND({chance.choice(variables)})",
            lambda: regex_call(chance, inner()),
        ]
    )()


# Each kind of node has its own variables, so that most patterns find something.
_VARIABLES = {kind: [f"?{kind}1", f"?{kind}2"] for kind in "erfv"}
_ALL = [each for listed in _VARIABLES.values() for each in listed]
_CONSTANTS = {
    "e": [f"gnd:{number(n)}" for n in (0, 1, 2, 9, 77)],
    "r": [f"<https://d-nb.info/gnd/{number(1)}/about>"],
    "f": [f"<urn:gnd2rdf:{number(1)}/110/1>"],
    "v": ['"abku"', '"adue"', '"Aue"', '"Aue"@de', '"live"', '"410"', "19000101"],
}
_LINKS = [
    "gndo:hierarchicalSuperiorOfTheCorporateBody",
    "gndo:precedingCorporateBody",
    "gndo:succeedingCorporateBody",
    "owl:sameAs",
]
_EDGES = [
    *(("e", each, "e") for each in _LINKS),
    ("e", "wdrs:describedby", "r"),
    ("e", "gndo:variantNameForTheCorporateBody", "v"),
    ("e", "gndo:placeOfBusiness", "f"),
    ("e", "!(wdrs:describedby|a|gndo:gndIdentifier)", "v"),
    ("r", "g2r:describes", "e"),
    ("r", "g2r:describes|g2r:replacedBy", "e"),
    ("r", "g2r:status", "v"),
    ("r", "dcterms:modified", "v"),
    ("r", "tag:410", "f"),
    ("r", "tag:410|tag:510|tag:548", "f"),
    ("r", "?p", "f"),
    ("r", "(tag:110|tag:410)/g2r:value", "v"),
    ("r", "tag:410/sub:4|tag:510/sub:4", "v"),
    ("f", "^tag:510", "r"),
    ("f", "g2r:link", "e"),
    ("f", "g2r:value", "e"),
    *(("f", each, "v") for each in ("sub:4", "sub:a", "g2r:value", "g2r:earliestStart", "urn:no")),
    ("f", "sub:a|g2r:value", "v"),
]


class Queries:
    def __init__(self, seed):
        self.chance = Random(seed)
        self.bound = 0

    def term(self, kind):
        return self.chance.choice(
            _CONSTANTS[kind] if self.chance.random() < 0.1 else _VARIABLES[kind]
        )

    def path(self, depth=2):
        choose = self.chance.choice
        if depth == 0 or self.chance.random() < 0.3:
            return choose(["", "", "^"]) + choose(_LINKS)
        one, other = self.path(depth - 1), self.path(depth - 1)
        return choose([f"({one}|{other})", f"({one}/{other})", *(f"({one}){m}" for m in "*+?")])

    def triple(self):
        start, verb, end = self.chance.choice(_EDGES)
        if self.chance.random() < 0.2:
            start, verb, end = "e", self.path(), "e"
        return f"{self.term(start)} {verb.replace('urn:no', '<urn:no>')} {self.term(end)} ."

    def condition(self, depth):
        if depth and self.chance.random() < 0.5:
            exists = f"{self.chance.choice(['', 'NOT '])}EXISTS {self.group(depth - 1, True)}"
            return self.chance.choice([exists, exists, f"{exists} || {self.condition(0)}"])
        one, other = self.chance.sample(_ALL, 2)
        constants = [*_CONSTANTS["v"], *_CONSTANTS["e"]]
        return self.chance.choice(
            [
                f"{one} {self.chance.choice(['=', '!='])} {one[:2]}{self.chance.choice('12')}",
                f"!BOUND({one}) || {one} != {other}",
                f"STRSTARTS(STR({self.chance.choice(['?p', one])}), STR(tag:4))",
                f"COALESCE({expression(self.chance, _ALL, constants, 1)}, true)",
            ]
        )

    def values(self):
        kinds = self.chance.sample("ev", self.chance.randint(1, 2))
        rows = (
            " ".join(self.chance.choice([*_CONSTANTS[kind], "UNDEF"]) for kind in kinds)
            for _ in range(self.chance.randint(1, 3))
        )
        names = " ".join(self.chance.choice(_VARIABLES[kind]) for kind in kinds)
        return f"VALUES ({names}) {{ {' '.join(f'({row})' for row in rows)} }}"

    def binding(self):
        self.bound += 1
        value = expression(self.chance, _ALL, _CONSTANTS["v"], 1)
        value = self.chance.choice([value, self.condition(1), self.chance.choice(_ALL)])
        return f"BIND ({value} AS ?b{self.bound})"

    def group(self, depth, in_exists=False):
        """SPARQL leaves open what MINUS and subqueries do with the variables outside EXISTS."""

        def inner():
            return self.group(depth - 1, in_exists)

        makers = [
            self.triple,
            self.values,
            self.binding,
            lambda: f"FILTER ({self.condition(depth)})",
        ]
        makers += [makers[0], makers[-1]]
        if depth:
            makers += [lambda: f"OPTIONAL {inner()}"] * 2
            makers += [inner, lambda: f"{inner()} UNION {inner()}"]
        if depth and not in_exists:
            makers += [lambda: f"MINUS {inner()}", lambda: f"{{ {self.select(depth - 1)} }}"]
        more = (self.chance.choice(makers)() for _ in range(self.chance.randint(0, depth + 1)))
        return f"{{ {self.triple()} {' '.join(more)} }}"

    def select(self, depth=2):
        chance, where = self.chance, self.group(depth)
        used = [each for each in _ALL if each in where] or _ALL
        shown = " ".join(chance.sample(used, min(len(used), chance.randint(1, 3))))
        if chance.random() < 0.7:
            return f"SELECT {chance.choice(['', 'DISTINCT'])} {chance.choice(['*', shown])} {where}"
        self.bound += 1
        keys, distinct, one = (
            chance.choice(["", shown]),
            chance.choice(["", "DISTINCT"]),
            chance.choice(used),
        )
        total = chance.choice(
            [
                f"COUNT({distinct} {one})",
                "COUNT(*)",
                f"{chance.choice(['MIN', 'MAX'])}(STR({one}))",
                f"{chance.choice(['SUM', 'AVG'])}({distinct} STRLEN(STR({one})))",
                f"STRLEN(GROUP_CONCAT({distinct} {one}))",
            ]
        )
        return f"SELECT {keys} ({total} AS ?b{self.bound}) {where} {keys and 'GROUP BY'} {keys}"
