"""From a laboratory's files to a checked `Scan`. Start at `read` and `build`, which take four steps, one a folder.

    formats    bytes                 -> rows of cells, or named arrays
    shape      rows or arrays        -> a Table, with one header a column
    meanings   a Table               -> a Proposal, or a question for the file's owner
    numbers    the Proposals         -> one frame with a row a shot

All of them use `headers` and `laser` for what a header says, `cells` for how a number is written, and `limits`.
`saved` has the comment lines of a file that `Scan.to_csv` wrote, and `migrations` those of earlier releases.
"""
