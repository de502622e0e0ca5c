"""Certificates: checks on the problem as it was written, which trust no method and no kernel."""

from bilevel.certificates.point import Proposers, Verified, certify
from bilevel.certificates.verdict import Verdict
from bilevel.core.errors import Rejected

__all__ = ["Proposers", "Rejected", "Verdict", "Verified", "certify"]
