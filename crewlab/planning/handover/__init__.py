"""For the people who will use a plan: comparisons, trip sheets, what another way would cost, and the workbook."""
