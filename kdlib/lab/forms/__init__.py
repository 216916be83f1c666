"""The forms of the laboratory's notebooks: `fit_form` for a table, and `image_form` for a series of images.

Each is a `form`, which computes in a `job`. What describes the apparatus stays in it, and what describes a file goes
when that does. `table_file` tells when a table has gone, and `stated` joins what a file says to what was typed.
The fields are in `upload`, `lattice_fields`, `parameter_fields`, `cloud_form`, `column_menus` and `settings_boxes`.
The result is put in words by `headlines`, `calibration`, `scan_form`, `script` and `wording`.
"""
