"""Channel files as laboratories save them: NumPy, MATLAB, HDF5, NetCDF, CSV and TSV."""

from mmfblocks.formats.channels.channel_file import ChannelFile, open_channel

__all__ = ["ChannelFile", "open_channel"]
