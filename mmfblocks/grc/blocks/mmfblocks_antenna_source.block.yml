id: mmfblocks_antenna_source
label: Antenna Samples from mmfblocks
category: '[mmfblocks]'
flags: [python]

parameters:
-   id: address
    label: Address
    dtype: string
    default: tcp://127.0.0.1:5555
-   id: antennas
    label: Antennas
    dtype: int
    default: '4'
-   id: pass_tags
    label: Tags
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ antennas }

asserts:
- ${ antennas > 0 }

templates:
    imports: from gnuradio import blocks, gr, zeromq
    make: |-
        gr.hier_block2('antenna_source', gr.io_signature(0, 0, 0),
            gr.io_signature(${antennas}, ${antennas}, gr.sizeof_gr_complex))
        _source = zeromq.pull_source(gr.sizeof_gr_complex, ${antennas}, ${address}, 10, ${pass_tags}, 8)
        _source.set_blkd_input_timer_value(1)  # or it sleeps for 250 ms after each pause
        _split = blocks.vector_to_streams(gr.sizeof_gr_complex, ${antennas})
        self.${id}.connect(_source, _split)
        for _antenna in range(${antennas}):
            self.${id}.connect((_split, _antenna), (self.${id}, _antenna))

documentation: |-
    The precoded samples of `mmfblocks run --iq-out ADDRESS`, one output for each antenna.

    For UHD's timed bursts, set Tags to Yes and run `--iq-out ADDRESS,tags --tx-time SECONDS`.

file_format: 1
