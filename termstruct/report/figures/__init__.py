"""Each result's charts, described once for the page, the workbook and ``plot``."""
