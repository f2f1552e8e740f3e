"""ADMB's .par, .std and .cor files. Values are on the natural scale."""

import re
from pathlib import Path

import numpy as np

from assess.common.errors import InputError
from assess.inference.fit import Fit
from assess.inference.problem import MAX_ELEMENTS
from assess.programs.layout import Layout


def admb_name(name: str) -> str:
    """Readers split these files on white space."""
    return re.sub(r"\s+", "_", name)


def admb_files(fit: Fit, stem: str) -> dict[str, bytes]:
    """As with ADMB, a fit with no standard errors gets a .par alone."""
    texts = {"par": _par(fit)}
    if fit.covariance is not None:
        elements = _reported(fit)
        owners = [admb_name(e.name) for e in fit.estimates.values()]
        names = np.repeat(owners, [e.value.size for e in fit.estimates.values()])[elements].tolist()
        values = np.concatenate([e.value for e in fit.estimates.values()])[elements]
        se = np.nan_to_num(np.concatenate([e.se for e in fit.estimates.values()])[elements])
        width = max(map(len, names), default=4)
        rows = [f"{i + 1:6d}   {name:<{width}} {values[i]:11.4e} {se[i]:11.4e}" for i, name in enumerate(names)]
        header = f" index   {'name':<{width}}  value       std.dev"
        texts["std"] = [header, *rows]
        if not why_no_correlations(fit):
            factor = fit.covariance.factor(fit.gradients_of(elements))
            texts["cor"] = [
                f" The logarithm of the determinant of the hessian = {fit.verdict.log_determinant:.6g}",
                header + "   " + "".join(f"{i + 1:8d}" for i in range(len(rows))),
                *_with_correlations(rows, factor / np.where(se > 0, se, np.inf)),
            ]
    return {f"{admb_name(stem)}.{ending}": ("\n".join(lines) + "\n").encode() for ending, lines in texts.items()}


def why_no_correlations(fit: Fit) -> list[str]:
    """A warning, if the model is too large for a .cor."""
    if (count := _reported(fit).size) <= MAX_ELEMENTS or not fit.layout.integrated.any():
        return []
    return [f"No .cor file is written: it would hold each pair of {count:,} estimates; the limit is {MAX_ELEMENTS:,}."]


def _reported(fit: Fit) -> np.ndarray:
    return np.flatnonzero(np.append(~fit.layout.fixed, np.ones(fit.problem.derived_size, dtype=bool)))


def _with_correlations(rows: list[str], scaled: np.ndarray) -> list[str]:
    correlation = scaled.T @ scaled
    np.fill_diagonal(correlation, 1.0)
    return [row + "".join(f" {r:7.4f}" for r in correlation[i, : i + 1]) for i, row in enumerate(rows)]


def _par(fit: Fit) -> list[str]:
    lines = [
        f"# Number of parameters = {fit.surface.free.size} Objective function value = {fit.objective:.12g}"
        f"  Maximum gradient component = {fit.verdict.max_gradient:.6g}"
    ]
    for name, value in fit.layout.unpack(fit.x).items():
        lines.append(f"# {admb_name(name)}:")
        rows = value.reshape(-1, value.shape[-1]) if value.ndim and value.size else [value.ravel()]
        lines += [" ".join(repr(number) for number in row.tolist()) for row in rows]
    return lines


def read_par(path: Path, layout: Layout) -> dict[str, float]:
    """Values by element name: from `# name:` blocks, or else in the model's order, as ADMB reads a .pin."""
    owners = {admb_name(name): name for name in layout.blocks}
    blocks: dict[str, list[float]] = {"": []}
    current = blocks[""]
    content = path.read_bytes()
    text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    for number, line in enumerate(text.splitlines(), start=1):
        numbers, _, comment = line.partition("#")
        heading = re.fullmatch(r"\s*(\S+?)(\[\d+\])*(:?)\s*", comment)
        if heading and not numbers.strip() and (heading[3] or heading[1] in owners):
            current = blocks.setdefault(heading[1], [])
        try:
            current += [float(word) for word in numbers.split()]
        except ValueError:
            raise InputError(f"{path}, line {number}: '{numbers.strip()}' is not a list of numbers.") from None
    if len(blocks) == 1:
        if len(current) != layout.size:
            raise InputError(
                f"{path} names no parameters and holds {len(current)} numbers; the model has {layout.size}, "
                f"in this order: {', '.join(layout.blocks)}."
            )
        return dict(zip(layout.names, current, strict=True))
    if blocks.pop(""):
        raise InputError(f"{path}: the first numbers have no '# name:' line above them.")
    values: dict[str, float] = {}
    for name, found in blocks.items():
        elements = layout.names[layout.slices[owners[name]]] if name in owners else [name] * len(found)
        if len(found) != len(elements):
            raise InputError(f"{path}: {name} has {len(found)} values, but the model's has {len(elements)}.")
        values |= zip(elements, found, strict=True)
    return values
