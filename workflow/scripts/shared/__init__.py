"""What several scripts use. The rules put this folder's parent on the path of every job."""

import gc

gc.set_threshold(100_000)  # the imports that follow make many objects, and no garbage
