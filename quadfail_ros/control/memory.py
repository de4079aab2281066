"""All that the controller holds from one tick to the next."""

from quadfail_ros.control.alerts import Alerts
from quadfail_ros.control.allocation import Allocator
from quadfail_ros.control.detection import Detector
from quadfail_ros.control.health import Health
from quadfail_ros.control.learnt import Identifier
from quadfail_ros.control.lift_off import LiftOff
from quadfail_ros.control.modes import Flight
from quadfail_ros.control.observer import Observer
from quadfail_ros.control.pace import Pace
from quadfail_ros.control.paper import PaperGains
from quadfail_ros.control.regulator import Regulator
from quadfail_ros.control.robust import RobustGains
from quadfail_ros.control.screening import Screen
from quadfail_ros.control.signals import Terms
from quadfail_ros.control.witness import Witness
from quadfail_ros.jit import Slot4
from quadfail_ros.vehicle import Vehicle


class Core:
    vehicle: Vehicle  # as its file says
    model: Vehicle  # with the inertia, the lag and the damping that have been learnt
    screen: Screen
    terms: Terms
    identifier: Identifier
    observer: Observer
    detector: Detector
    health: Health
    witness: Witness
    lift_off: LiftOff
    alerts: Alerts
    flight: Flight
    allocator: Allocator
    pace: Pace
    paper: PaperGains
    robust: RobustGains
    regulator: Regulator
    uses_paper_law: bool
    period: float
    odometry_timeout: float
    heading_bandwidth: float
    probe_amplitude: float
    started: bool
    time: float  # the last tick's stamp
    clock: float  # s flown, which no wrong stamp turns back
    sample_time: float  # on that clock
    failed: int  # masks: announced or confirmed
    detected: int
    announced: int
    benched: int  # flown without: the failed and the suspected
    actuators: Slot4
