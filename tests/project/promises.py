"""Whether each pinned line of the public surface still holds, though more may have been added."""

import re
from collections import defaultdict

CALL = re.compile(r"(?P<name>[^(]*)\((?P<parameters>.*)\)(?P<bases>(, a \w+)*)")


def heading(line):
    """What a line is about, without its signature, bases or members."""
    return re.match(r"[^(,:]*(, [^:]*(?=: exit))?", line)[0]


def placed(lines):
    """Each line with its section, and with the heading that it stands under if it is indented."""
    section = above = ""
    for line in filter(None, lines):
        if line.startswith("# "):
            section, above = line, ""
        elif not line.startswith(" "):
            above = heading(line)
        yield (section, above), line


def parameters(text):
    """Those that can be given by position, and those that must be named."""
    parts = [part for part in re.split(r", (?![^()]*\))", text) if part]
    star = next((at for at, part in enumerate(parts) if part.startswith("*")), len(parts))
    return parts[:star], {*parts[star:]} - {"*"}


def honours(now, pinned):
    if now in (pinned, pinned.removesuffix(" (required)")):
        return True
    old, new = CALL.fullmatch(pinned), CALL.fullmatch(now)
    if old and new and (old["name"], old["bases"]) == (new["name"], new["bases"]):
        (ordered, named), (now_ordered, now_named) = map(parameters, (old[2], new[2]))
        added = [*now_ordered[len(ordered) :], *(now_named - named)]
        same = [a == b or b.startswith(f"{a}=") for a, b in zip(ordered, now_ordered, strict=False)]
        kept = all(same) and len(same) == len(ordered) and named <= now_named
        return kept and all("=" in part or part.startswith("*") for part in added)
    name, colon, members = pinned.partition(": ")
    now_name, _, now_members = now.partition(": ")
    return bool(colon) and name == now_name and {*members.split(", ")} <= {*now_members.split(", ")}


def broken(pinned, now):
    current = defaultdict(list)
    for place, line in placed(now):
        current[place].append(line)
    return [
        f"{place[1]}: {line}"
        for place, line in placed(pinned)
        if not any(honours(each, line) for each in current[place])
    ]


def unpinned(pinned, now):
    known = set(placed(pinned))
    return [line for place, line in placed(now) if (place, line) not in known]


def merged(pinned, now):
    """The pinned lines, with each new one added under its own heading."""
    lines = list(pinned)
    for place, line in placed(now):
        filled = [at for at, each in enumerate(lines) if each]
        places = [*zip(filled, placed(lines), strict=True)]
        if (place, line) in {found for _, found in places}:
            continue
        near = [at for at, (there, _) in places if there == place]
        if not line.startswith(" "):
            near = [at for at in near if not lines[at].startswith(" ")]
        near = near or [at for at, (there, _) in places if there[0] == place[0]]
        lines.insert(near[-1] + 1, line)
    return lines
