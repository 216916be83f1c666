"""The answer of a form in large type, with what it was computed from and its warnings."""

from collections.abc import Collection, Sequence
from html import escape

from scipy import constants

from ...display.live import Headline
from ...lattice import Lattice
from ...messages import as_message, listing
from ...output.numbers import rounded, with_error
from ..experiment.parameter_table import PAPER
from ..fitting.base_result import Result
from ..fitting.report import error_in_words, spacing_rows
from ..fitting.result import Fit
from ..fitting.tune_out.result import TuneOut
from ..plots.fit import depth_in_words
from .scan_form import Words

COLD_SIGMAS = 2  # within which a fitted temperature is given as an upper limit
BESIDE_THE_ANSWER = (  # the codes of notes
    "reference_used",
    "setting_found",
    "trapped_cloud",
    "shots_too_long",
    "clouds_weighed",
    "fall_allowed_for",
    "limited_by_scan",
)


def depth_headline(fit: Fit, wording: Words, assumed: Collection[str], *below: str) -> Headline:
    """Return the depth, over a line that says what was fitted.

    Parameters
    ----------
    fit : Fit
        The result.
    wording : callable
        That of the form.
    assumed : collection of str
        The arguments of the lattice that neither the form nor the file gave.
    *below : str
        HTML to put under it.
    """
    depth, lattice = depth_in_words(fit, "E<sub>R</sub>"), fit.lattice
    if fit.model == PAPER and not (fit.condensate or fit.values.get("mean_field")):
        depth += " <small>for an ideal gas, not a condensate</small>"
    geometry = f"spacing {1e9 * lattice.spacing:.6g} nm"
    if lattice.wavelength:
        geometry = f"wavelength {1e9 * lattice.wavelength:.6g} nm{' (assumed)' * ('wavelength' in assumed)}, {geometry}"
    if "spacing" in fit.free:
        geometry += f" but fitted as {with_error(1e9 * fit.values['spacing'], 1e9 * fit.errors['spacing'])} nm"
    return _headline(f"Depth {depth}", _what_was_fitted(fit, wording, assumed, geometry), below)


def tune_out_headline(fit: TuneOut, wording: Words, assumed: Collection[str], *below: str) -> Headline:
    """Return the zero, over a line that says what was fitted. The parameters are those of `depth_headline`."""
    nanometres, terahertz = fit.in_words()
    zero = f"{nanometres} <small>or {terahertz}</small>" if terahertz else nanometres
    scale = "Wavelengths are as your meter gave them; the THz assume vacuum values."
    return _headline(f"Tune-out {zero}", f"{_what_was_fitted(fit, wording, assumed)} {scale}", below)


def as_text(words: str) -> str:
    """Return HTML that shows these `words` as they are, or nothing if there are none."""
    return words and f'<div class="tex2jax_ignore mathjax_ignore">{escape(words)}</div>'


def _headline(answer: str, used: str, below: Sequence[str]) -> Headline:
    return Headline(f'<div class="kd-answer">{answer}</div>{as_text(used)}{"".join(below)}')


def _what_was_fitted(fit: Result, wording: Words, assumed: Collection[str], *geometry: str) -> str:
    notes = list(map(as_message, (*fit.scan.notes, *fit.notes)))
    said = [", ".join([_atom(fit.lattice) + " (assumed)" * ("atom" in assumed), *geometry, _cloud(fit)]) + "."]
    if period := dict(spacing_rows(fit)).get("resonant period"):
        said.append(f"The resonant period is {period}.")
    if fit.upper_limit is None:
        said.append(f"The error is {error_in_words(fit, fit._measurand)}.")
    if rows := [str(row + 1) for row in fit.failed_shots]:
        said.append(f"Set aside as failed: row{'s' * (len(rows) > 1)} {listing(rows)}.")
    said += [wording(note) for note in notes if note.code in BESIDE_THE_ANSWER]
    if times := [note.fields["name"] for note in notes if note.code == "talbot_time_taken"]:
        said.append(f"Each {' and '.join(times)} is taken to last the half Talbot time.")
    return f"{fit.scan.source or 'The simulated example'}: {' '.join(said)}"


def _atom(lattice: Lattice) -> str:
    return lattice.atom or f"{lattice.mass / constants.atomic_mass:.6g} u"


def _cloud(fit: Result) -> str:
    if fit.condensate:
        return f"a condensate of {fit.condensate}"
    if "width" in fit.usual_priors or fit.clouds:
        return "allowing for the usual flaws"
    width = fit.values.get("width", 0)
    centre, above = 1e9 * fit.lattice.temperature([width, width + fit.errors.get("width", 0)])
    if "width" not in fit.free:
        return f"an ideal gas at {rounded(centre, 4)} nK (as stated)" if width else "a cold ideal gas"
    margin = COLD_SIGMAS * (above - centre)
    temperature = f"at {rounded(centre, 2)}" if centre > margin else f"colder than {rounded(centre + margin, 2)}"
    return f"an ideal gas {temperature} nK (fitted)"
