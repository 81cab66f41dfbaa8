"""What is written to a volume is read back from it."""

import numpy as np
import pyarrow.parquet as pq

from service.model.names import Names
from service.model.settings import StreamSettings
from service.pipeline.state import rules_of
from service.store.archive.reading import Archive, VolumePath
from service.store.archive.writing import Slice, VolumeBuilder
from service.store.arrays import NamedArrays
from service.store.layout import decode, encode
from service.store.packed import NO_JUMPS, Checkpoint, Ended
from stc_engine.convoys import ConvoyTracker
from stc_engine.geometry import Fixes


def test_a_checkpoint_of_many_pieces_is_kept_whole_and_so_are_the_ids_that_only_it_has(tmp_path):
    settings, names = StreamSettings.given(eps=5, interval_seconds=10), Names()
    names.add(np.arange(4), ["a", "b", "c", "d"])
    arrays = ConvoyTracker(rules_of(settings)).state()
    arrays |= {"links.origin": np.arange(350_000.0), "links.first": np.array([2])}
    arrays |= {"codes": np.array([1]), "past.codes": np.array([3])}
    pieces = [encode(piece.pack()) for piece in Checkpoint(arrays, NO_JUMPS).pieces()]

    builder = VolumeBuilder(settings, names, 0)
    for first, own in enumerate([[], pieces, []]):
        builder.add(Slice(first, Fixes.none(), Fixes.none(), [], {}, [], Ended.join([]), 0, [], 0))
        builder.add_checkpoint(own)
    archive, volume = Archive(str(tmp_path), 0), VolumePath("s", "owner", builder.name)
    for kind, content in builder.finish(30)[1].items():
        archive.files.write(volume.file(kind), content)

    assert [chapter.has_checkpoint for chapter in builder.chapters] == [False, True, False]
    assert archive.codes(volume).tolist() == [1, 3]
    read = Checkpoint.from_fields(
        decode(each, NamedArrays) for each in archive.checkpoint(volume, 1)
    )
    for name, array in arrays.items():
        np.testing.assert_array_equal(read.arrays[name], array)


def test_the_fixes_have_only_encodings_that_spark_3_5_reads():
    settings, names = StreamSettings.given(eps=5, interval_seconds=10), Names()
    names.add(np.arange(1), ["a"])
    fixes = Fixes(np.zeros(3, np.int64), np.arange(3), np.full((3, 2), 48.1))
    builder = VolumeBuilder(settings, names, 0)
    builder.add(Slice(None, fixes, Fixes.none(), [], {}, [], Ended.join([]), 0, [], 0))

    group = pq.read_metadata(builder.finish(10)[1]["fixes"]).row_group(0)
    used = {each for n in range(group.num_columns) for each in group.column(n).encodings}
    assert used == {"PLAIN", "RLE", "RLE_DICTIONARY", "DELTA_BINARY_PACKED"}
