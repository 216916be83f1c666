"""kdlib's messages name Python arguments. A form has fields, so its reader is told of those."""

import re

CONDENSATE = "the tab “Condensate and tilt”"
COLUMNS, READING = "the tab “Columns”", "the tab “Reading the file”"
DEPTHS = "the depths searched"
FRAMES = "the tab “Frames and place”"
# In order: a whole phrase comes before a word in it.
PHRASES = {
    r"give mass= in kg": "type its mass, such as 127 u",
    r"It is in kg: [^<]*": "Type it in u, such as 127 u",
    r"\. It is in metres: write [^<]*": " (in metres)",
    r"\. It is in kelvin: write [^<]*": " (in kelvin)",
    r"\. It is in seconds: write [^<]*": " (in seconds)",
    r"\. It is a fraction[^<]*": " (where 1 is 100%)",
    r"(\. )?(It is in hbar K: see|For a temperature, use) Lattice.width": " (the temperature sets the width)",
    r"give condensate=( or acceleration=)?": f"fill in {CONDENSATE}",
    r"Give its error in uncertain=": f"Give its ± on {CONDENSATE}",
    r"got condensate=None": f"choose one on {CONDENSATE}",
    r"Set released=True": "Choose a released condensate",
    r"Give \w+=, or free it": "Give it a value, or fit it",
    r"(?s)\nColumns take names like .*": f" Answer on {COLUMNS}.",
    r"\n- ": " ",
    r"To settle it, pass columns=[^<]*": f"Settle it on {COLUMNS}.",
    r"pass centre= and step=, as \(row, column\)": f"fill in “order 0” and “step” on {FRAMES}, as row, column",
    r"centre= and step=, which are \(row, column\)": "“order 0” and “step”, which are row, column",
    r"pass centre=": "move them on the tab “Boxes”",
    r"pass frames=": f"fill in “frames” on {FRAMES}",
    r"(scanned|say it|choose one), pass settings=(, with [^.]*)?": r"\1, fill in “scanned” and its “values”",
    r"pass settings=(\{[^}]*\}?)?( when reading)?": f"fill it in on {READING}",
    r"(?i)the setting (pulse|gap)_us": r"“\1 (µs)”",
    r" or an array of them": "",
    r"a power_offset of": "an offset of",
    r"pass sheet=": "fill in “sheet”",
    r"pass decimal=\S+ or decimal=\S+?(?=\.(\s|<|$)|$)": "choose the “decimal mark”",
    r", or pass k_max=[^<]*": "",
    r"with of_all_atoms=True": "with “fractions are of all atoms” ticked",
    r" with of_all_atoms=False": "",
    r"(Free the width, or c|C)all (models|tolerance)\(\)( with enough effort)?": "Raise the effort",
    r"use fit_tune_out": "use notebook 10",
    r"effort=": "an effort of ",
    r"(?<=give )depth_range": "the deepest plausible lattice",
    r"depth_range": DEPTHS,
    r"Try freeing it": "Tick its “fit” box",
    r"free the width": "fit the temperature",
    r"(?<=non-zero )width": "width (a temperature)",
    r"\b(time|power|depth|thermal|scattering)_(offset|spread|fraction|length)\b": r"\1 \2",
}


def in_form_words(text: str) -> str:
    """Reword a message for the forms of the notebooks.

    >>> in_form_words("To choose one, pass sheet=.")
    'To choose one, fill in “sheet”.'
    """
    for python, form in PHRASES.items():
        text = re.sub(python, form, text)
    return text
