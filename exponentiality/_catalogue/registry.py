"""The register of the tests, which leads from a test function to its declaration."""

from collections.abc import Callable
from functools import lru_cache, partial
from types import MappingProxyType
from typing import Any, TypeAlias, TypeVar

from exponentiality._engine.declaration import DEFAULT_TUNING, FACTORIES, Declaration
from exponentiality._engine.procedure import reducing
from exponentiality._engine.result import ExponentialityResult
from exponentiality._engine.run import CatalogueTest
from exponentiality._input.times import read_positive_time
from exponentiality._input.units import unit_of

Test: TypeAlias = Callable[..., ExponentialityResult]
_T = TypeVar("_T", bound=Test)
_COMMON = {"event", "alternative", "method", "axis", "nan_policy", "keepdims", "workers"}

_tests: dict[str, Test] = {}
TESTS = MappingProxyType(_tests)


def tunable(factory: Callable[..., Declaration]) -> Callable[..., Declaration]:
    """Cache a factory, which checks tuning keywords and declares the test for them."""

    def declare(**options: Any) -> Declaration:
        declaration = factory(**options)
        declaration.options = options
        return declaration

    cached = lru_cache(maxsize=64, typed=True)(declare)

    def look_up(**options: Any) -> Declaration:
        try:
            return cached(**options)
        except TypeError:
            # A value may be unhashable, and the factory has the better error for that.
            return declare(**options)

    return look_up


def catalogued(declared: Declaration | Callable[..., Declaration]) -> Callable[[_T], _T]:
    """Return a decorator that enters a test in `TESTS`, and completes its docstring.

    `declared` is the test's declaration, or the factory of a test with tuning keywords.
    """

    def register(test: _T) -> _T:
        factory: Callable[..., Declaration]
        factory = (lambda: declared) if isinstance(declared, Declaration) else declared
        name = test.__name__.removesuffix("_test")
        FACTORIES[name] = factory
        DEFAULT_TUNING[name] = tuning_in(test.__kwdefaults__ or {})
        _tests[test.__name__] = test

        def procedure(
            x: Any, method: Any, alternative: Any = "two-sided", **tuning: Any
        ) -> Any:
            return CatalogueTest(factory(**in_unit_of(x, tuning)), alternative, method)

        return reducing(procedure)(test)

    return register


def in_unit_of(x: Any, tuning: dict[str, Any], owner: str = "x") -> dict[str, Any]:
    """Return the tuning keywords, with any known `scale` as a number in the unit of `x`."""
    if tuning.get("scale") is None:
        return tuning
    return tuning | {
        "scale": read_positive_time(tuning["scale"], "scale", unit_of(x), owner)
    }


def unbound(test: Any, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Return the function inside any `functools.partial`, and all its call's keywords."""
    while isinstance(test, partial):
        if test.args:
            raise TypeError(
                "A `functools.partial` of a test may hold only keywords, as the data are "
                "supplied for it."
            )
        test, options = test.func, test.keywords | options
    return test, options


def find_test(test: Any) -> Test:
    """Return a test function, given itself, its name, or a partial of it.

    A partial gets a name that lists its keywords.
    """
    function, keywords = unbound(test, {})
    name = function if isinstance(function, str) else getattr(function, "__name__", None)
    if name not in _tests or not (isinstance(function, str) or function is _tests[name]):
        raise ValueError(
            "`test` must be a function in `exponentiality.TESTS`, such as `ndse_test`, its "
            f"name, or a `functools.partial` of it; got {test!r}."
        )
    if not keywords:
        return _tests[name]
    named = partial(_tests[name], **keywords)
    listed = ", ".join(f"{key}={value!r}" for key, value in keywords.items())
    vars(named)["__name__"] = f"{name}({listed})"
    return named


def declaration_of(test: Any, tuning: dict[str, Any]) -> Declaration:
    """Return a test's declaration for these tuning keywords, and defaults for the rest."""
    test, keywords = unbound(test, {})
    function, tuning = find_test(test), tuning_in(keywords) | tuning
    if keywords.get("event") is not None:
        raise TypeError("`event` does not apply here, as there are no data.")
    short_name = function.__name__.removesuffix("_test")
    defaults = DEFAULT_TUNING[short_name]
    for name in tuning.keys() - defaults.keys():
        known = ", ".join(defaults) or "none"
        raise TypeError(
            f"{function.__name__} has no tuning keyword {name!r}; it has: {known}."
        )
    return FACTORIES[short_name](**defaults | tuning)


def tuning_in(options: dict[str, Any]) -> dict[str, Any]:
    """Return a test's tuning keywords: those of `options` that not every test has."""
    return {name: value for name, value in options.items() if name not in _COMMON}
