"""For each kind of recording: the stages it passes, and the digests that sum it up.

They are named and not imported, so that a run loads only what its kind needs.
"""

from dataclasses import dataclass

_AUDIO = "wardbeat_dsp.stage:AudioStage"
_ECG = "wardbeat_dsp.stage:EcgStage"
_COUGH = "wardbeat_cough.stage:CoughStage"
_SEPARATOR = "wardbeat_separator.stage:SeparatorStage"
_COVID_CLASSIFIER = "wardbeat_classifier.stage:CovidClassifier"
_CHEST_CLASSIFIER = "wardbeat_classifier.stage:ChestClassifier"
_HEART_CLASSIFIER = "wardbeat_classifier.stage:HeartClassifier"
_LUNG_CLASSIFIER = "wardbeat_classifier.stage:LungClassifier"
_MONITOR = "wardbeat_monitor.stage:MonitorStage"

_ROOM = "wardbeat.analysis.room:RoomDigest"
_HEART = "wardbeat.analysis.heart:HeartDigest"
_LUNG = "wardbeat.analysis.lung:LungDigest"
_ALERTS = "wardbeat.analysis.alerts:AlertsDigest"


@dataclass(frozen=True)
class Route:
    stages: tuple[str, ...]
    digests: tuple[str, ...]


ROUTES = {
    "room": Route((_AUDIO, _COUGH, _MONITOR), (_ROOM, _ALERTS)),
    "cough": Route((_AUDIO, _COUGH, _COVID_CLASSIFIER), (_ROOM, "wardbeat.analysis.covid:CovidDigest")),
    "chest": Route((_AUDIO, _SEPARATOR, _CHEST_CLASSIFIER, _MONITOR), (_HEART, _LUNG, _ALERTS)),
    "heart": Route((_AUDIO, _SEPARATOR, _HEART_CLASSIFIER, _MONITOR), (_HEART, _ALERTS)),
    "lung": Route((_AUDIO, _SEPARATOR, _LUNG_CLASSIFIER, _MONITOR), (_LUNG, _ALERTS)),
    "ecg": Route((_ECG, _MONITOR), ("wardbeat.analysis.ecg:EcgDigest", _ALERTS)),
    "accel": Route((), ("wardbeat.analysis.accel:AccelDigest",)),
    "vitals": Route((_MONITOR,), ("wardbeat.analysis.vitals:VitalsDigest", _ALERTS)),
}
