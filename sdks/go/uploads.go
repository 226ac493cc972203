package nearfield

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"os"
	"regexp"
	"strings"

	"google.golang.org/grpc/codes"

	pb "nearfield/nearfieldv1"
)

const (
	uploadPartBytes = 8 << 20
	partsAtOnce     = 3
)

var fixedRowsPattern = regexp.MustCompile(`\.(f|b|i|u8|i8)(vecs|bin)(\.crop_nb_\d+)?$`)

func (db *DB) handOverIfNamed(ctx context.Context, path string, onProgress func(Progress)) (*pb.InputFile, error) {
	if path == "" {
		return nil, nil
	}
	return db.handOver(ctx, path, 0, onProgress)
}

// handOver uploads a file if only this machine can read it, since a job can run anywhere. Unless rows
// is zero, what lies beyond so many may be left out.
func (db *DB) handOver(ctx context.Context, path string, rows uint64, onProgress func(Progress)) (*pb.InputFile, error) {
	if strings.HasPrefix(strings.ToLower(path), "s3://") {
		return &pb.InputFile{Source: &pb.InputFile_S3Url{S3Url: path}}, nil
	}
	if strings.HasPrefix(path, "generated:") {
		return &pb.InputFile{Source: &pb.InputFile_Generated{Generated: path}}, nil
	}
	stats, err := os.Stat(path)
	if err != nil {
		return nil, unreadable(path, err)
	}
	if !stats.Mode().IsRegular() {
		return nil, invalid("%s is a folder or a pipe; name a file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, unreadable(path, err)
	}
	defer file.Close()
	size := neededBytes(file, uint64(stats.Size()), rows)
	upload := &pb.Upload{Id: newID("upload"), Name: strings.ToValidUTF8(path, "\uFFFD"), SizeBytes: size}
	return &pb.InputFile{Source: &pb.InputFile_Upload{Upload: upload}}, db.sendParts(ctx, file, upload, onProgress)
}

// sendParts reports progress on the caller's goroutine.
func (db *DB) sendParts(ctx context.Context, file *os.File, upload *pb.Upload, onProgress func(Progress)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	size := upload.SizeBytes
	send := func(index uint64) error {
		offset := index * uploadPartBytes
		data := make([]byte, min(uploadPartBytes, size-offset))
		if _, err := file.ReadAt(data, int64(offset)); err != nil {
			return unreadable(file.Name(), err)
		}
		_, err := ask[pb.UploadPartResponse](ctx, db, &pb.UploadPartRequest{UploadId: upload.Id, Index: uint32(index), Data: data})
		return err
	}
	parts := (size + uploadPartBytes - 1) / uploadPartBytes
	ended := make(chan error, partsAtOnce)
	for started, sent := uint64(0), uint64(0); sent < parts; {
		for ; started < min(parts, sent+partsAtOnce); started++ {
			go func(index uint64) { ended <- send(index) }(started)
		}
		if err := <-ended; err != nil {
			return err
		}
		sent++
		if onProgress != nil {
			onProgress(Progress{Step: "upload", Done: float64(min(sent*uploadPartBytes, size)), Total: float64(size), Unit: "bytes"})
		}
	}
	return nil
}

// neededBytes knows where the first rows end only in a TEXMEX or big-ann file.
func neededBytes(file *os.File, size, rows uint64) uint64 {
	kind := fixedRowsPattern.FindStringSubmatch(strings.ToLower(file.Name()))
	var header [8]byte
	if _, err := file.ReadAt(header[:], 0); err != nil || rows == 0 || kind == nil {
		return size
	}
	valueBytes := uint64(1)
	if kind[1] == "f" || kind[1] == "i" {
		valueBytes = 4
	}
	start, rowBytes := uint64(8), uint64(binary.LittleEndian.Uint32(header[4:]))*valueBytes
	if kind[2] == "vecs" {
		start, rowBytes = 0, 4+uint64(binary.LittleEndian.Uint32(header[:]))*valueBytes
	}
	if rowBytes == 0 || rows > (size-start)/rowBytes {
		return size
	}
	return start + rows*rowBytes
}

func unreadable(path string, cause error) *Error {
	err := invalid("%v", cause)
	if errors.Is(cause, fs.ErrNotExist) {
		err = failure(codes.NotFound, "%s: no such file", path)
	} else if cause == io.EOF {
		err = invalid("%s shrank while it was read; wait until it is fully written", path)
	}
	err.cause = cause
	return err
}
