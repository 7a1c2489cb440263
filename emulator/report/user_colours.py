"""Decides which users get a colour of their own in the report's page, and which colour.

A colour is a position in the palette `groups` of page/theme.css. `payload` sends the positions to
the page, where colouring.js draws all other users in grey.
"""

from collections import Counter
from collections.abc import Sequence

from ftqmux.emulator.results.model import Result

_PALETTE_SIZE = 8


def user_colours(results: Sequence[Result]) -> list[dict[str, int]]:
    """Return for each run the colours of the eight users whose jobs held most of its chip.

    A user keeps the colour from an earlier run, unless another user of this run already has it.
    """
    first_colours: dict[str, int] = {}
    all_colours = []
    for result in results:
        colours: dict[str, int] = {}
        for user in sorted(_largest_users(result), key=lambda u: (u not in first_colours, u)):
            free = [colour for colour in range(_PALETTE_SIZE) if colour not in colours.values()]
            never_used = [colour for colour in free if colour not in first_colours.values()]
            earlier = first_colours.setdefault(user, (never_used or free)[0])
            colours[user] = earlier if earlier in free else free[0]
        all_colours.append(colours)
    return all_colours


def _largest_users(result: Result) -> list[str]:
    """Return as many users as there are colours, by the patches and steps that their jobs held."""
    patch_steps = Counter(dict.fromkeys((job.user for job in result.jobs), 0))
    patch_steps.update({user.user: user.patch_steps for user in result.users})
    return [user for user, _ in patch_steps.most_common(_PALETTE_SIZE)]
