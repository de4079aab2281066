"""Keep every test's ROS and Gazebo traffic on this machine, and apart from other tests'."""

import contextlib
import os
import socket
import uuid

import pytest

# `quadfail fly` takes its private domains from above these.
TEST_DOMAINS = range(1, 51)

os.environ.update(
    ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST",
    GZ_IP="127.0.0.1",
    GAZEBO_IP="127.0.0.1",
    GAZEBO_MODEL_DATABASE_URI="",
)
for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
    os.environ.pop(name, None)


@contextlib.contextmanager
def unused_domain():
    """Hold a ROS domain that no other test on this machine holds."""
    start = uuid.uuid4().int % len(TEST_DOMAINS)
    for domain in [*TEST_DOMAINS[start:], *TEST_DOMAINS[:start]]:
        with socket.socket(socket.AF_UNIX) as claim:
            try:
                claim.bind(f"\0quadfail-test-domain-{domain}")
            except OSError:
                continue
            yield domain
            return
    pytest.fail("every ROS domain for tests is taken")


@pytest.fixture(scope="module", autouse=True)
def module_domain(tmp_path_factory):
    """Give each test file a ROS domain of its own, in ROS_DOMAIN_ID."""
    with unused_domain() as domain, pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROS_DOMAIN_ID", str(domain))
        patch.setenv("ROS_LOG_DIR", str(tmp_path_factory.getbasetemp() / "ros-logs"))
        yield domain


@pytest.fixture
def ros_domain(monkeypatch):
    """Give one test a ROS domain of its own, in ROS_DOMAIN_ID."""
    with unused_domain() as domain:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(domain))
        yield domain


@pytest.fixture
def ros_namespace():
    """A namespace that no other test uses."""
    return f"/test_{uuid.uuid4().hex[:8]}"
