"""A fitted model on one screen, as text and as HTML."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape

from stl_components.errors import printable
from stl_components.explain.findings import POOLED, Findings
from stl_components.explain.overview import strengths
from stl_components.explain.view import SeriesView

WIDTH = 100
HEIGHT = 32
LABEL_WIDTH = 26
FACT_WIDTH = 11
# Ever tighter limits, until the text fits: (lines of a component, components, lines of a note,
# notes). Equations give way before choices and fallbacks do.
_LIMITS = (
    *((lines, 99, 9, 99) for lines in (99, 8, 6, 5, 4, 3, 2)),
    *((2, parts, 3, 8) for parts in (10, 8, 6)),
    *((1, 6, 2, notes) for notes in (8, 6, 4, 3)),
    (1, 5, 1, 3),
    (1, 3, 1, 1),
)


@dataclass(frozen=True, repr=False)
class Summary:
    """What was found in one series, and its model. Print it, or show it in a notebook.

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
    findings : dict
        From a topic, such as ``Trend`` or ``Holidays``, to what was found, in plain words.
    scale : str or None
        The scale of the equations in words, unless it is that of the data.
    """

    title: str
    data: str
    periods: tuple[float, ...]
    box_cox: float | None
    strength: dict[str, float]
    models: dict[str, tuple[str, ...]]
    choices: tuple[str, ...]
    fallbacks: tuple[str, ...]
    findings: dict[str, str] = field(default_factory=dict)
    scale: str | None = None

    def __repr__(self) -> str:
        for limits in _LIMITS:
            lines = self._lines(*limits)
            if len(lines) <= HEIGHT:
                break
        return printable("\n".join(lines))

    def __contains__(self, text: str) -> bool:
        whole = [self.title, *self._facts().values(), *self.models, *self.choices, *self.fallbacks]
        whole += [self.data, *self.findings.values()]
        whole += [line for lines in self.models.values() for line in lines]
        return any(text in part for part in (repr(self), *whole))

    def _repr_html_(self) -> str:
        plain = {"Data": self.data} | self.findings | self._facts()
        rows: dict[str, tuple[str, ...]] = {label: (text,) for label, text in plain.items()}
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
        power = "no Box-Cox" if self.box_cox is None else f"Box-Cox λ = {self.box_cox:g}"
        periods = ", ".join(f"{period:g}" for period in self.periods) or "none"
        strengths = ", ".join(f"{name} {value:.2f}" for name, value in self.strength.items())
        return {
            "Model": f"Periods: {periods}. Split on {self.scale or 'its own scale'} ({power}).",
            "Strength": f"{strengths} (0 is lost in noise, 1 is free of it)",
        }

    def _notes(self) -> dict[str, tuple[str, ...]]:
        # What was borrowed is among the findings.
        choices = tuple(choice for choice in self.choices if not choice.startswith(POOLED))
        return {"Choices": choices, "Fallbacks": self.fallbacks}

    def _lines(self, model_lines: int, parts: int, note_lines: int, notes: int) -> list[str]:
        lines = _block("", [self.title], 1)
        for label, text in ({"Data": self.data} | self.findings).items():
            lines += _block(f"{label:<{FACT_WIDTH - 1}} ", [text], min(note_lines, 2))
        lines.append("")
        names = list(self.models)
        shown = names if len(names) <= parts else [*names[: parts - 2], names[-1]]
        width = min(max([FACT_WIDTH - 2, *(len(printable(name)) for name in names)]), LABEL_WIDTH)
        for label, text in self._facts().items():
            lines += _block(f"{label:<{width + 2}}", [text], 2)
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
    y, description, block, row = view.y, view.description, view.block, view.row
    first, last = y.index[[0, -1]].astype(str)
    data = f"{len(y):,} points from {first} to {last}"
    if missing := int(y.isna().sum()):
        data += f", {missing:,} missing"
    return Summary(
        title=forecaster if view.key is None else f"{forecaster} for {view.name}",
        data=data,
        periods=view.periods,
        box_cox=block.scale.power(row),
        strength={name: float(each[row]) for name, each in strengths(block).items()},
        models=dict(description.models),
        choices=tuple(dict.fromkeys(view.notes + description.choices)),
        fallbacks=view.fallbacks,
        findings=Findings(block).of(row, description),
        scale=block.scale_name(row),
    )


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
