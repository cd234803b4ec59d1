"""A fitted model on one screen, as text and as HTML."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from stl_components.errors import printable
from stl_components.explain.view import SeriesView

WIDTH = 100
HEIGHT = 32
LABEL_WIDTH = 26
# Ever tighter limits, until the text fits: (lines of a component, components, lines of a note,
# notes). Equations give way before choices and fallbacks do.
_LIMITS = (
    *((lines, 99, 9, 99) for lines in (99, 8, 6, 5, 4, 3, 2)),
    *((2, parts, 3, 8) for parts in (10, 8, 6)),
    *((1, 6, 2, notes) for notes in (8, 6, 4, 3)),
    (1, 5, 1, 3),
)


@dataclass(frozen=True, repr=False)
class Summary:
    """One series' model. Print it, or show it in a notebook.

    The text is cut to fit a screen, and spells out Greek letters so that any console can show it.
    The HTML and the attributes hold everything.

    Attributes
    ----------
    title, data : str
        The forecaster and the series; the extent of the series.
    periods : tuple
        Empty for no season.
    box_cox : float or None
    strength : dict
        For the trend and each season C, max(0, 1 − Var(R) / Var(C + R)) with the remainder R.
    models : dict
        From a component to its model's name and equations.
    choices, fallbacks : tuple of str
    """

    title: str
    data: str
    periods: tuple[float, ...]
    box_cox: float | None
    strength: dict[str, float]
    models: dict[str, tuple[str, ...]]
    choices: tuple[str, ...]
    fallbacks: tuple[str, ...]

    def __repr__(self) -> str:
        for limits in _LIMITS:
            lines = self._lines(*limits)
            if len(lines) <= HEIGHT:
                break
        return printable("\n".join(lines))

    def __contains__(self, text: str) -> bool:
        whole = [self.title, *self._facts().values(), *self.models, *self.choices, *self.fallbacks]
        whole += [line for lines in self.models.values() for line in lines]
        return any(text in part for part in (repr(self), *whole))

    def _repr_html_(self) -> str:
        rows: dict[str, tuple[str, ...]] = {label: (text,) for label, text in self._facts().items()}
        rows |= self.models | {label: notes for label, notes in self._notes().items() if notes}
        style = 'style="text-align:left;vertical-align:top"'
        body = "".join(
            f"<tr><th {style}>{escape(label)}</th>"
            f"<td {style}>{'<br>'.join(map(escape, lines))}</td></tr>"
            for label, lines in rows.items()
        )
        # The classes keep MathJax from reading dollar signs in the user's names as formulas.
        return (
            '<div class="tex2jax_ignore mathjax_ignore" style="max-height:40em;overflow:auto">'
            f"<p><strong>{escape(self.title)}</strong></p><table>{body}</table></div>"
        )

    def _facts(self) -> dict[str, str]:
        scale = "none"
        if self.box_cox is not None:
            kind = "log" if self.box_cox == 0 else "transformed"
            scale = f"λ = {self.box_cox:g}; the series is split on the {kind} scale"
        return {
            "Data": self.data,
            "Periods": ", ".join(f"{period:g}" for period in self.periods) or "none",
            "Box-Cox": scale,
            "Strength": ", ".join(f"{name} {value:.2f}" for name, value in self.strength.items()),
        }

    def _notes(self) -> dict[str, tuple[str, ...]]:
        return {"Choices": self.choices, "Fallbacks": self.fallbacks}

    def _lines(self, model_lines: int, parts: int, note_lines: int, notes: int) -> list[str]:
        lines = _block("", [self.title], 1)
        for label, text in self._facts().items():
            lines += _block(f"{label:<10}", [text], 2)
        lines.append("")
        names = list(self.models)
        shown = names if len(names) <= parts else [*names[: parts - 2], names[-1]]
        width = min(max((len(printable(name)) for name in names), default=0), LABEL_WIDTH)
        for name in shown:
            label, model = " ".join(printable(name).split()), self.models[name]
            label = label if len(label) <= width else label[: width - 1] + "…"
            if len(model) == 2 or model_lines == 1:
                model = (f"{model[0].rstrip(':')}: {'; '.join(model[1:])}".rstrip(": "),)
            lines += _block(f"{label:<{width}}  ", model, model_lines)
        if len(shown) < len(names):
            lines.append(f"… and {len(names) - len(shown)} more components, in .models")
        for label, texts in self._notes().items():
            if texts:
                lines += ["", label]
            for text in texts[:notes]:
                lines += _block("- ", [text], note_lines)
            if len(texts) > notes:
                lines.append(f"… and {len(texts) - notes} more, in .{label.lower()}")
        return lines


def summarise(forecaster: str, view: SeriesView) -> Summary:
    """Return the summary of a series, under the name of its forecaster."""
    y, description = view.y, view.description
    first, last = y.index[[0, -1]].astype(str)
    data = f"{len(y):,} points from {first} to {last}"
    if missing := int(y.isna().sum()):
        data += f", {missing:,} missing"
    return Summary(
        title=forecaster if view.key is None else f"{forecaster} for {view.name}",
        data=data,
        periods=view.periods,
        box_cox=view.scale.power(0),
        strength=strengths(view),
        models=dict(description.models),
        choices=tuple(dict.fromkeys(view.notes + description.choices)),
        fallbacks=view.fallbacks,
    )


def strengths(view: SeriesView) -> dict[str, float]:
    """Return the strength of the trend and of each season. What does not move has none."""
    parts = view.transformed.iloc[view.modelled].dropna() / view.resolution()
    remainder, found = parts["remainder"].to_numpy(), {}
    for name in view.shown_parts():
        if name.startswith(("trend", "seasonal")):
            both = np.var(parts[name].to_numpy() + remainder)
            found[name] = float(max(0.0, 1 - np.var(remainder) / both)) if both > 1 else 0.0
    return found


def _block(label: str, texts: Sequence[str], limit: int) -> list[str]:
    """Wrap texts beside a label, in at most ``limit`` lines."""
    room = WIDTH - len(label)
    lines = [
        line
        for text in map(printable, texts)
        for line in textwrap.wrap(" ".join(text.split()), room, break_on_hyphens=False)
    ]
    if len(lines) > limit:
        lines = [*lines[: limit - 1], lines[limit - 1][: room - 2] + " …"]
    return [(" " * len(label) if i else label) + line for i, line in enumerate(lines)]
