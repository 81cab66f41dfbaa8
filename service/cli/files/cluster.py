"""`stc cluster`: cluster files, without a server."""

from ..options import Files, ReadFlags, SettingFlags, with_groups
from .cluster_options import MethodFlags, ResultFlags, check_combination


@with_groups
def cluster(
    files: Files,
    method: MethodFlags,
    settings: SettingFlags,
    results: ResultFlags,
    columns: ReadFlags,
) -> None:
    """Find the objects that stay together in files, by the clock or by trip. Needs no server."""
    check_combination(method, settings, results)
    from .cluster_run import run_cluster

    run_cluster(files, method, settings, results, columns)
