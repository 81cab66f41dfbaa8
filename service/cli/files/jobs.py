"""The flags that run a question on Dask."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

from ..options import option

_option = partial(option, "Large jobs")


@dataclass
class JobFlags:
    workers: Annotated[
        int | None, _option("Run on so many local Dask workers. Needs the extra `dask`.")
    ] = None
    scheduler: Annotated[
        str | None, _option("Run on the Dask cluster at this address.", metavar="ADDRESS")
    ] = None
    work_dir: Annotated[
        str | None,
        _option("A folder or s3:// URL that workers share. A stopped job goes on.", metavar="DIR"),
    ] = None
