"""The program that turns a workbook into CSV files, which `core.tables.workbook` runs.

It imports nothing else from the project, so that it starts quickly.
"""
