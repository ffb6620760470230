"""An expression as SQL: the logic of errors, and what is known before the query runs."""

from collections.abc import Callable
from dataclasses import dataclass

from gnd2rdf.graph.kinds import XSD, evaluate, spelled, value_and_kind
from gnd2rdf.sparql.algebra import (
    Call,
    Constant,
    Exists,
    Expression,
    Pattern,
    Untranslatable,
    Variable,
    is_iri,
)
from gnd2rdf.sparql.callbacks import spell_call
from gnd2rdf.sparql.functions import Application, effective_truth, equals_only_itself
from gnd2rdf.sparql.operands import (
    FALSE,
    TRUE,
    UNBOUND,
    Operand,
    all_of,
    any_of,
    choice,
    of_kind,
    same_term,
    truth,
)
from gnd2rdf.sparql.steps import Scope, Steps

# With fifteen digits and no zeros at the end, a double is in its canonical form.
_RANDOM = "rtrim(printf('%.15f', (floor(random() * (1e15 - 1)) + 1) / 1e15), '0')"


@dataclass(frozen=True)
class Expressions:
    steps: Steps
    scope: Scope
    exists: Callable[[Pattern], str]
    now: Constant

    def condition(self, expression: Expression) -> str:
        """For a filter, which need not tell false from an error. DuckDB can push these down."""
        match expression:
            case Call("&&" | "||" as name, arguments):
                return (all_of if name == "&&" else any_of)(map(self.condition, arguments))
            case Call("=" | "IN" | "SAMETERM" as name, arguments):
                first, *others = map(self.operand, arguments)
                if name == "SAMETERM" or all(map(equals_only_itself, others)):
                    return self._among(first, others)
                if equals_only_itself(first):
                    return self._among(first, others)
        return self.test(expression)

    def _among(self, first: Operand, others: list[Operand]) -> str:
        if len(others) > 1 and all(o.constant and o.kinds == others[0].kinds for o in others):
            kind = first.kind + " = " + others[0].kind
            return all_of([kind, f"{first.value} IN ({', '.join(o.value for o in others)})"])
        return any_of(same_term(first, each) for each in others)

    def test(self, expression: Expression) -> str:
        return effective_truth(self.operand(expression), self.steps.bind)

    def operand(self, expression: Expression) -> Operand:
        match expression:
            case Variable():
                return self.scope.get(expression, UNBOUND)
            case Constant():
                return self.steps.constant(expression)
            case Exists(pattern):
                return truth(self.exists(pattern), certain=True)
        return self._call(expression.name, expression.arguments)

    def _call(self, name: str, arguments: tuple[Expression, ...]) -> Operand:
        match name:
            case "&&" | "||":  # SQL's NULL behaves as SPARQL's error does
                return truth((all_of if name == "&&" else any_of)(map(self.test, arguments)))
            case "!":
                test = self.test(arguments[0])
                return truth({f"({TRUE})": FALSE, f"({FALSE})": TRUE}.get(test, f"NOT {test}"))
            case "!=":
                return self._call("!", (Call("=", arguments),))
            case "BOUND":
                return truth(self.operand(arguments[0]).bound, certain=True)
            case "IN":
                first, *others = map(self.operand, arguments)
                tests = (self._applied("=", [first, each]) for each in others)
                among = truth(any_of(effective_truth(each, self.steps.bind) for each in tests))
                return among if others else choice((first.bound, among))
            case "IF":
                return self._if(*arguments)
            case "COALESCE":
                return choice(*((each.bound, each) for each in map(self.operand, arguments)))
            case "NOW":
                return self.steps.constant(self.now)
            case "RAND":
                return of_kind(XSD + "double", _RANDOM, certain=True)
            case "BNODE" | "UUID" | "STRUUID":
                raise Untranslatable(f"{name}()")
        return self._applied(name, list(map(self.operand, arguments)))

    def _if(self, condition: Expression, then: Expression, otherwise: Expression) -> Operand:
        decided = self.operand(condition)
        test = effective_truth(decided, self.steps.bind)
        never_fails = decided.certain and bool(decided.native)
        return choice(
            (test, self.operand(then)),
            (TRUE if never_fails else f"NOT {test}", self.operand(otherwise)),
        )

    def _applied(self, name: str, operands: list[Operand]) -> Operand:
        constants = [each.constant for each in operands if each.constant]
        known = len(constants) == len(operands)
        if not known and not is_iri(name):
            return Application(name, operands, self.steps.bind).result()
        # A cast is tried out in any case, as Oxigraph does not know them all.
        terms = [spelled(c.value, c.kind) for c in constants] if known else ['""'] * len(operands)
        try:
            result = evaluate(spell_call(name, terms))
        except (RuntimeError, SyntaxError, IndexError):
            raise Untranslatable(f"the function {name}") from None
        if not known:
            return Application(name, operands, self.steps.bind).result()
        return UNBOUND if result is None else self.steps.constant(Constant(*value_and_kind(result)))
