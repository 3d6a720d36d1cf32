"""Refuge siting: the sites that let most people through when roads may be blocked, and the p-median."""
