"""kdlib's messages in the words of a form, whose reader has fields in place of Python's arguments."""

from ...display.controls import CONTROL_WORDS
from ...messages import Wording, as_message
from ..experiment.parameter_table import ROWS
from .units import in_form_units

CONDENSATE, FRAMES = "the tab “Condensate and tilt”", "the tab “Frames and place”"
COLUMNS, READING = "the tab “Columns”", "the tab “Reading the file”"
FORM_WORDS = {
    **CONTROL_WORDS,
    **{f"{name}=": name.replace("_", " ") for name in ROWS},
    "normalised_over=": "“or of the orders”",
    "depth_range=": "the depths searched",
    "pulse_us=": "“pulse (µs)”",
    "gap_us=": "“gap (µs)”",
    "duty_cycle=": "“duty cycle”",
    "length_in_metres": "That is in metres",
    "in_seconds": "That is in seconds",
    "timing_error=": "the timing error",
    "a_fraction": "It is a fraction of {whole}",
    "uncertainty_of": "the ± of the {name:name}",
    "thermal_atoms_at_zero": "Thermal atoms need a temperature above 0 nK.",
    "table_in_doubt": f"The meaning of this table is in doubt. {{reasons:join }} Answer on {COLUMNS}.",
    "name_the_tuning": f" Settle it on {COLUMNS}.",
    "GIVE_CONDENSATE": f"fill in {CONDENSATE}",
    "DESCRIBE_THE_CLOUD": f"For a condensate, fill in {CONDENSATE}. "
    "For a dilute gas, type a mean field of 0 on the tab “Atoms”",
    **dict.fromkeys(["PASS_SETTINGS", "PASS_ANSWER"], f"fill it in on {READING}"),
    "state_a_reference": f" To give the reference, fill in “a detuning is from” on {COLUMNS} of notebook 10.",
    "CHOOSE_A_GROUP": "To read one group, type {column}={first} in “only rows”. "
    "To pool them on purpose, press “The menus are right”",
    "FOR_A_TEMPERATURE": "The temperature sets the width",
    "GIVE_ITS_ERROR": f"Give its ± on {CONDENSATE}",
    "GIVE_OR_FREE": "Give it a value, or fit it",
    "GIVE_OR_FREE_THE_WIDTH": "type or fit the temperature on the tab “Atoms”",
    "GOT_NO_CONDENSATE": f"choose one on {CONDENSATE}",
    "SAY_THE_NORMALISATION": f"tick “fractions are of all atoms”, or choose their orders, on {READING}",
    "SET_RELEASED": "Choose a released condensate",
    "USE_THE_DEFAULT": "tick “allow for the usual flaws”",
    "USE_FIT_TUNE_OUT": "use notebook 10",
    "CENTRE_AND_STEP": "“order 0” and “step”, which are row, column",
    "OF_ALL_ATOMS": "“fractions are of all atoms” ticked",
    "PASS_CENTRE": "move them on the tab “Regions”",
    "PASS_CENTRE_AND_STEP": f"fill in “order 0” and “step” on {FRAMES}, as row, column",
    "no_probe_frame": "The clouds are darker than their surroundings, so these look like raw absorption images, but no "
    f"probe frame was found. On {FRAMES}, fill in “frames” if it is a frame of its own. If it is a part of the same "
    "frame, fill in “crop” with the rows of each, such as {halves}, and the “camera offset”. For optical densities "
    "with a dark patch, fill in “order 0” and “step”.",
    "PASS_CROP": f"fill in “crop” on {FRAMES}",
    "PASS_DARK": f"fill in “camera offset” on {FRAMES}",
    "PASS_STEP": f"fill in “step” on {FRAMES}",
    "PASS_DECIMAL": "choose the “decimal mark”",
    "PASS_FRAMES": f"fill in “frames” on {FRAMES}",
    "PASS_SCANNED": "fill in “scanned” and its “values”",
    "PASS_SHEET": "fill in “sheet”",
    "WITH_A_SETTING": "",
}
# Notebook 09 has no tabs for reading a table.
IMAGE_FORM_WORDS = FORM_WORDS | {
    "name_the_tuning": " Settle it in the table of settings.",
    **dict.fromkeys(["PASS_SETTINGS", "PASS_ANSWER"], "fill it in on the tab “Held settings”"),
    "state_a_reference": " Give the table of settings a column reference_nm or reference_THz.",
    "table_in_doubt": "The meaning of this table is in doubt. {reasons:join }",
    "several_settings_tables": "Each of {names} may hold the settings. Choose “as in a table”, and name one.",
    "CHOOSE_A_GROUP": "Count each group by itself",
    "PASS_DECIMAL": "save the table with decimal points and no thousands marks",
    "PASS_SHEET": "save it alone",
    "SAY_THE_NORMALISATION": "download scan.csv for notebook 06",
    "USE_FIT_TUNE_OUT": "download scan.csv for notebook 10",
}


class _FormWording(Wording):
    def __call__(self, text: object) -> str:
        return super().__call__(in_form_units(as_message(text)))


def in_form_words(text: object) -> str:
    """Word a message or a refusal for the forms of the notebooks. Any other text comes back as it is.

    >>> from kdlib.messages import Message
    >>> in_form_words(Message("several_sheets", sheets=["Monday", "sheet=2"]))
    'Sheets Monday, sheet=2 may each hold a scan. To choose one, fill in “sheet”.'
    """
    return _FormWording(FORM_WORDS)(text)


def in_image_form_words(text: object) -> str:
    """Word a message or a refusal for the form of notebook 09.

    Parameters
    ----------
    text : Message or ValueError
        Any other text comes back as it is.
    """
    return _FormWording(IMAGE_FORM_WORDS)(text)
