"""From tables to a series, such as the daily high temperature."""
