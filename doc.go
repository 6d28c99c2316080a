// Package voxkeel keeps a voice call understandable on a network that jitters,
// loses packets, hands over or drops out.
//
// A [Receiver] takes RTP packets as they arrive and gives steady audio. A
// [Sender] makes RTP of audio, with the repair that the path calls for, and
// a [Session] joins the two by RTCP. None does I/O, starts a goroutine or reads
// a clock: the caller passes the time, so the same input gives the same output.
//
// Package live runs them on sockets, and keeps a call through an outage.
// Package pionaudio connects them to Pion's tracks.
package voxkeel
