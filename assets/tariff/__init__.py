"""The tariff to post: its rules, what they cost, and its export."""
