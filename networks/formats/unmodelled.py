"""What other formats can say and a case cannot: refused by name, or dropped on request."""

from collections.abc import Collection, Mapping

from networks.errors import Fault, Faults, listed, quoted, suggestion, warn


def refuse_unless_dropped(
    found: Mapping[str, str],
    known: Mapping[str, str],
    drop: Collection[str],
    source: str,
    faults: Faults,
) -> None:
    """`found` says where the input uses each of the `known` features, which map to advice."""
    for name in drop:
        if name not in known:
            hint = (
                suggestion(str(name), known) or f" Choose from {listed(list(known), len(known))}."
            )
            faults.add(Fault(f"{quoted(name)} is not something to drop.{hint}", source))
    for name, where in found.items():
        if name in drop:
            warn(Fault(f"left out {name} ({where}).", source))
        else:
            advice = f"{known[name]} To go on without, pass --drop {name}".lstrip()
            advice += f" (drop=[{name!r}] in Python)."
            faults.add(Fault(f"has {name} ({where}), which a case cannot hold. {advice}", source))
