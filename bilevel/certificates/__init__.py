"""Certificates: checks on the problem as it was written, which trust no method and no kernel."""

from bilevel.certificates.point import Verified, certify
from bilevel.certificates.verdict import Verdict
from bilevel.core.errors import Rejected

__all__ = ["Rejected", "Verdict", "Verified", "certify"]
