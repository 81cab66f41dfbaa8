"""A scene's clusters before and after stabilization."""

from dataclasses import dataclass

import numpy as np

from api_schemas import StabilizeRequest
from stc_engine.trajectories import RangeClusters, Span
from stc_engine.tuning import Silhouette, silhouettes

from ..results.scene import Clustering, Scene


@dataclass(frozen=True)
class Outcome:
    """It covers one range of intervals."""

    scene: Scene
    before: RangeClusters
    after: RangeClusters | None

    @classmethod
    def of(
        cls, scene: Scene, span: Span, request: StabilizeRequest, *, stabilize: bool
    ) -> "Outcome":
        before = scene.cluster(span, request, stabilize=False)
        after = scene.cluster(span, request, stabilize=True) if stabilize else None
        return cls(scene, before, after)

    @property
    def stages(self) -> list[RangeClusters]:
        return [self.before, self.after] if self.after else [self.before]

    def clustering(self) -> Clustering:
        """Return what `Scene.cluster_all` gives, without clustering again."""
        return Clustering.of(self.scene, self.stages[-1], stabilized=self.after is not None)

    def silhouettes(self) -> list[Silhouette | None]:
        frames = self.scene.frames_in((self.before.first, self.before.stop))
        return silhouettes(frames, [self.scene.labels_of_all(stage) for stage in self.stages])


def count_clusters(result: RangeClusters) -> int:
    """Count them, twins included."""
    return int(result.labels.max(initial=-1)) + 1


def count_outliers(result: RangeClusters) -> int:
    """Count the objects that are present in the range, and in no cluster."""
    return int(np.count_nonzero(result.labels < 0))
