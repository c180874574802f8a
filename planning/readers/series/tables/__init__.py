"""From text or a workbook to tables of cells, in any of the layouts that people use."""
