"""Handing over one participant's input and lines for some days, and the record of having done so."""
