id: mmfblocks_stream_sink
label: Streams to mmfblocks
category: '[mmfblocks]'
flags: [python]

parameters:
-   id: address
    label: Address
    dtype: string
    default: tcp://127.0.0.1:5556
-   id: streams
    label: Streams
    dtype: int
    default: '4'

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ streams }

asserts:
- ${ streams > 0 }

templates:
    imports: from gnuradio import blocks, gr, zeromq
    make: |-
        gr.hier_block2('stream_sink', gr.io_signature(${streams}, ${streams}, gr.sizeof_gr_complex),
            gr.io_signature(0, 0, 0))
        _join = blocks.streams_to_vector(gr.sizeof_gr_complex, ${streams})
        _sink = zeromq.push_sink(gr.sizeof_gr_complex, ${streams}, ${address}, 100, False, 8)
        self.${id}.connect(_join, _sink)
        for _stream in range(${streams}):
            self.${id}.connect((self.${id}, _stream), (_join, _stream))

documentation: |-
    Sends several streams to `mmfblocks run`, aligned sample by sample.

    For `--symbols-in ADDRESS`, connect one stream for each group, with a mean power of 1.
    For `--pilots-in ADDRESS`, connect what each user receives.
    For `--pilots-in ADDRESS --uplink`, connect what each antenna receives.

file_format: 1
