"""The forms of the laboratory's notebooks: `fit_form` for a table, and `image_form` for a series of images.

Each is a `form`, which runs a `job` in the `background` and lists its inputs' `provenance` beside the result. Their
fields are in `upload`, `column_menus`, `settings_boxes`, `model_fields`, `cloud_form`, `scan_form` and
`calibration_tab`. Their words are in `headlines`, `wording` and `units`, and
`script` writes the Python that repeats a result.
"""
