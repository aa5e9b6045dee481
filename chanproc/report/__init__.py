"""The offline HTML report, built last and from stored results alone."""
