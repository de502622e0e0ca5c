"""Self-contained HTML reports: one module for each kind of result, and the page that they share."""
