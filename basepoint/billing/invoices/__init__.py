"""Billing periods and their invoices."""
