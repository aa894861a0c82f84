"""Notifications of findings, to webhooks and to Alertmanager."""
