//go:build interop

// Package peers wraps other people's implementations, for tests to compare ours
// with. It needs cgo and Debian's libspandsp-dev, libgsm1-dev and sox.
//
// Each codec function takes a whole stream, from the initial state.
package peers

/*
#cgo LDFLAGS: -lspandsp -lgsm
#include <stdint.h>
#include <spandsp/telephony.h>
#include <spandsp/bit_operations.h>
#include <spandsp/g711.h>
#include <spandsp/g722.h>
#include <spandsp/gsm0610.h>
#include <gsm.h>
*/
import "C"

const (
	g722Bitrate     = 64000
	gsmFrameSamples = 160
	gsmFrameBytes   = 33
)

// EncodePCMU encodes µ-law with spandsp.
func EncodePCMU(pcm []int16) []byte {
	return each(pcm, func(sample int16) byte { return byte(C.linear_to_ulaw(C.int(sample))) })
}

// DecodePCMU decodes µ-law with spandsp.
func DecodePCMU(codes []byte) []int16 {
	return each(codes, func(code byte) int16 { return int16(C.ulaw_to_linear(C.uint8_t(code))) })
}

// EncodePCMA encodes A-law with spandsp.
func EncodePCMA(pcm []int16) []byte {
	return each(pcm, func(sample int16) byte { return byte(C.linear_to_alaw(C.int(sample))) })
}

// DecodePCMA decodes A-law with spandsp.
func DecodePCMA(codes []byte) []int16 {
	return each(codes, func(code byte) int16 { return int16(C.alaw_to_linear(C.uint8_t(code))) })
}

func each[In, Out byte | int16](in []In, convert func(In) Out) []Out {
	out := make([]Out, len(in))
	for i, x := range in {
		out[i] = convert(x)
	}
	return out
}

// EncodeG722 encodes an even number of samples with spandsp.
func EncodeG722(pcm []int16) []byte {
	state := C.g722_encode_init(nil, g722Bitrate, 0)
	defer C.g722_encode_free(state)
	codes := make([]byte, len(pcm)/2)
	return codes[:C.g722_encode(state, (*C.uint8_t)(&codes[0]), (*C.int16_t)(&pcm[0]), C.int(2*len(codes)))]
}

// DecodeG722 decodes with spandsp.
func DecodeG722(codes []byte) []int16 {
	state := C.g722_decode_init(nil, g722Bitrate, 0)
	defer C.g722_decode_free(state)
	pcm := make([]int16, 2*len(codes))
	return pcm[:C.g722_decode(state, (*C.int16_t)(&pcm[0]), (*C.uint8_t)(&codes[0]), C.int(len(codes)))]
}

// EncodeGSM encodes the whole frames in pcm with libgsm.
func EncodeGSM(pcm []int16) []byte {
	state := C.gsm_create()
	defer C.gsm_destroy(state)
	frames := make([]byte, len(pcm)/gsmFrameSamples*gsmFrameBytes)
	for i := range len(pcm) / gsmFrameSamples {
		C.gsm_encode(state, (*C.gsm_signal)(&pcm[i*gsmFrameSamples]), (*C.gsm_byte)(&frames[i*gsmFrameBytes]))
	}
	return frames
}

// EncodeGSMFixedPoint is EncodeGSM by spandsp, which keeps to the standard's
// integers. Debian builds libgsm to search for the pitch with floats.
func EncodeGSMFixedPoint(pcm []int16) []byte {
	state := C.gsm0610_init(nil, C.GSM0610_PACKING_VOIP)
	defer C.gsm0610_free(state)
	count := len(pcm) / gsmFrameSamples
	frames := make([]byte, count*gsmFrameBytes)
	return frames[:C.gsm0610_encode(state, (*C.uint8_t)(&frames[0]), (*C.int16_t)(&pcm[0]), C.int(count*gsmFrameSamples))]
}

// DecodeGSM decodes with libgsm. It panics if libgsm rejects a frame.
func DecodeGSM(frames []byte) []int16 {
	state := C.gsm_create()
	defer C.gsm_destroy(state)
	pcm := make([]int16, len(frames)/gsmFrameBytes*gsmFrameSamples)
	for i := range len(frames) / gsmFrameBytes {
		if C.gsm_decode(state, (*C.gsm_byte)(&frames[i*gsmFrameBytes]), (*C.gsm_signal)(&pcm[i*gsmFrameSamples])) != 0 {
			panic("libgsm rejects the frame")
		}
	}
	return pcm
}
