"""A test of a measure in plain English."""

from stl_conformal_ros import measures
from stl_conformal_ros.measures import Measure
from stl_conformal_ros.stl.syntax.formula import Arithmetic, Comparison, Function, Number, Signal
from stl_conformal_ros.stl.syntax.measure_syntax import arguments_of
from stl_conformal_ros.stl.syntax.printer import number_text


def measure_state(test: Comparison) -> str | None:
    """Return words that follow "is", for a measure or its size compared with a number."""
    match test:
        case Comparison(
            ">" | ">=",
            Measure(measures.DISTANCE, _, name),
            Arithmetic("+", Number(metres), Arithmetic("*", Number(seconds), Signal("speed"))),
        ):
            room = f"{number_text(metres)} m plus {number_text(seconds)} s of travel"
            return f"over {room} from every {'other agent' if name is None else name}"
    if test.operator[0] not in "<>" or not isinstance(test.right, Number):
        return None
    is_over, limit = test.operator[0] == ">", test.right.value
    bound = f"{'over' if is_over else 'under'} {number_text(limit)}"
    match test.left:
        case Function("abs", Measure(measures.TURN_RATE)):
            return f"turning at {bound} rad/s"
        case Function("abs", Measure(measures.VELOCITY, degrees)):
            return f"moving {heading(degrees)} or {heading(degrees + 180)} at {bound} m/s"
        case Measure(measures.VELOCITY, degrees):
            return _velocity(degrees, limit, is_over=is_over)
        case Measure(measures.PACE):
            return f"moving at {bound} m/s"
        case Measure(measures.TURN_RATE):
            return f"turning left at {bound} rad/s"
        case Measure(measures.DWELL, radius):
            return f"within {number_text(radius)} m of one spot for {bound} s"
        case Measure(measures.NEIGHBOURS, radius, name):
            others = "others" if name is None else f"others of class {name}"
            return f"within {number_text(radius)} m of {bound} {others}"
        case Measure(kind, _, name):
            whom = f"{'every' if is_over else 'some'} {'other agent' if name is None else name}"
            return (
                f"{bound} {'m from' if kind == measures.DISTANCE else 's from contact with'} {whom}"
            )
    return None


def heading(degrees: float) -> str:
    """Name a direction."""
    [way] = arguments_of(Measure(measures.VELOCITY, degrees % 360))
    return way if isinstance(way, str) else f"toward {number_text(way)} degrees"


def _velocity(degrees: float, limit: float, *, is_over: bool) -> str:
    way, back = heading(degrees), heading(degrees + 180)
    if limit >= 0:
        return f"moving {way} at {'over' if is_over else 'under'} {number_text(limit)} m/s"
    if is_over:
        return f"moving {way}, or {back} at under {number_text(-limit)} m/s"
    return f"moving {back} at over {number_text(-limit)} m/s"
