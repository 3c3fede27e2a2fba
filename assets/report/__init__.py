"""The HTML report, its charts as pictures for the Dagster UI, and the exports."""
