id: mmfblocks_precoder
label: Precoder from mmfblocks
category: '[mmfblocks]'
flags: [python]

parameters:
-   id: address
    label: Address
    dtype: string
    default: tcp://127.0.0.1:5557
-   id: groups
    label: Groups
    dtype: int
    default: '2'
-   id: antennas
    label: Antennas
    dtype: int
    default: '4'

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ groups }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ antennas }

asserts:
- ${ groups > 0 }
- ${ antennas > 0 }

templates:
    imports: from gnuradio import blocks, gr, zeromq
    make: |-
        gr.hier_block2('precoder', gr.io_signature(${groups}, ${groups}, gr.sizeof_gr_complex),
            gr.io_signature(${antennas}, ${antennas}, gr.sizeof_gr_complex))
        _matrix = blocks.multiply_matrix_cc([[0] * (${groups})] * (${antennas}), gr.TPP_ALL_TO_ALL)
        self.${id}.weights = zeromq.pull_msg_source(${address}, 100)
        self.${id}.msg_connect(self.${id}.weights, 'out', _matrix, 'set_A')
        for _group in range(${groups}):
            self.${id}.connect((self.${id}, _group), (_matrix, _group))
        for _antenna in range(${antennas}):
            self.${id}.connect((_matrix, _antenna), (self.${id}, _antenna))

documentation: |-
    Multiplies the groups' symbols by the newest precoder of `mmfblocks run --weights-out ADDRESS`.
    The output is silence until the first one arrives.

    The antenna limits hold for uncorrelated inputs with a mean power of 1.

file_format: 1
