"""Finds the joins among tables: candidates from samples and names, and a choice by exact counts."""
