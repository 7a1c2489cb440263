"""The readers of job tables, in which each row is a job. docs/reference/inputs.md has the columns.

Reading has two stages. First `csv_file` or `frames` turns a source into a `table.Table` of text
cells, so that all sources follow the same rules. Then `jobs` turns the rows into jobs. For that,
`header` says what each column means, and `table.CellParser` parses the cells, with `cell_numbers`
for the ways in which spreadsheets write numbers.

`csv_file` reads text files, `frames` reads data frames, dicts and lists, and `json_rows` finds
those in JSON. `header` draws on `headings` for the names of columns, `units` for what stands in
brackets, `producers` for the habits of other tools, and `unused` for the headings that are left.
"""
