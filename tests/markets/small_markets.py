"""Cases typed in as text, small enough to clear on paper."""

import io
import textwrap

import pandas as pd

import networks


def market(**tables):
    """A case from comma-separated tables."""
    frames = {
        kind: pd.read_csv(io.StringIO(textwrap.dedent(text).strip()), dtype=str)
        for kind, text in tables.items()
    }
    return networks.Case.from_tables(**frames)


def tied_market():
    """Two units tie at 20 for 60 MW, and only the smaller can move, up and by 20 MW.

    With `stiff` taking all 60, the calm scenario's 20 MW come from `agile` at 25, and the expected
    cost is 1200 + 250. Pro rata gives `agile` 15 of its 30 MW, so 5 MW are shed at 100 and the
    cost is 1200 + (375 + 500) / 2.
    """
    return market(
        units="""
            name,bus,capacity,cost,up_limit,up_cost
            agile,1,30,20,20,25
            stiff,1,90,20,,""",
        loads="name,bus,demand,shed_cost\ntown,1,80,100",
        wind="name,bus,capacity\nfarm,1,40",
        scenarios="name,farm\ncalm,0\nwindy,40",
    )
