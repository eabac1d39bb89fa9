package worker

import "github.com/padmm/padmm/internal/blocks"

// PackCall packs a call to a block with the arrays at some places.
func PackCall(block int32, places ...int) []byte {
	call := new(blocks.Call)
	call.Request.Block = block
	return packCall(nil, call, &wireCall{arrays: places})
}
