"""Every settlement rule, by its charge. Sections are those of NYISO's Market Services Tariff."""

from processors.settlement.charges import energy, hourly_energy, off_schedule, regulation, reserves, revenue_adjustment

RULES = {
    rule.charge: rule
    for family in (energy, hourly_energy, regulation, revenue_adjustment, reserves, off_schedule)
    for rule in family.RULES
}
