"""From a laboratory's data to a depth or a tune-out wavelength. The paper's notebooks run without this folder.

Each part imports only those above it. A result loads `plots` only when it is drawn.

    experiment   what the shots would show
    files        paths, folders, zips and binary formats
    scans        from tables to a checked Scan
    plots        the figures of a fit and of a shot
    images       from camera frames to a Scan
    fitting      from a Scan to a depth or a tune-out, with its error
    planning     how well a scan will do, before it is taken
    forms        the forms of notebooks 06 to 10
"""
