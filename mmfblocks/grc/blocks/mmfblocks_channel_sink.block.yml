id: mmfblocks_channel_sink
label: Channel State to mmfblocks
category: '[mmfblocks]'
flags: [python]

parameters:
-   id: address
    label: Address
    dtype: string
    default: tcp://127.0.0.1:5558

inputs:
-   domain: message
    id: in

templates:
    imports: from gnuradio import zeromq
    make: zeromq.push_msg_sink(${address}, 100)

documentation: |-
    Sends channel matrices to `mmfblocks run --channel-in ADDRESS`, or calibration vectors to `--calibration-in`.

    A matrix has a row for each user and a column for each antenna, with y = H x.
    Send pmt.to_pmt(H.tolist()), or a PDU of its entries row by row.

file_format: 1
