package nearfield

import (
	"context"

	"google.golang.org/protobuf/proto"

	pb "nearfield/nearfieldv1"
)

// A write is one call, however many messages it takes, so that it is committed whole or not at all.
const (
	writePieceBytes = 2 << 20
	maxWriteBytes   = 256 << 20
	// What a server counts for each row, and for each attribute name in each row.
	writeRowBytes  = 16
	writeSlotBytes = 9
)

// WriteResult is that of an upsert or a delete.
type WriteResult struct {
	// Snapshot, as [ReadOptions.After], lets another connection see the write.
	Snapshot string
	// Deleted is how many rows a delete found.
	Deleted uint64
}

// Upsert writes rows, each in place of any with its id: all or none, and at most 256 MiB. They are
// durable and searchable when it returns.
func (c *Collection[T]) Upsert(ctx context.Context, rows []Row[T]) (WriteResult, error) {
	ids, attributes := make([]T, len(rows)), make([]Attributes, len(rows))
	for i, row := range rows {
		if len(row.Vector) != c.rowLength {
			return WriteResult{}, invalid("row %d has dimension %d, but collection %q has %d", i, len(row.Vector), c.name, c.rowLength)
		}
		ids[i], attributes[i] = row.ID, row.Attributes
	}
	vectors := make(Float32s, 0, len(rows)*c.rowLength)
	for _, row := range rows {
		vectors = append(vectors, row.Vector...)
	}
	return c.UpsertColumns(ctx, ids, vectors, attributes)
}

// UpsertColumns is [Collection.Upsert] for vectors that lie end to end. The attributes may be nil.
func (c *Collection[T]) UpsertColumns(ctx context.Context, ids []T, vectors Vectors, attributes []Attributes) (WriteResult, error) {
	count, vectorBytes, err := c.measureBy(c.rowLength, "the vectors", vectors)
	switch {
	case err != nil:
		return WriteResult{}, err
	case count != len(ids):
		return WriteResult{}, invalid("there are %d ids, but %d vectors", len(ids), count)
	case attributes != nil && len(attributes) != len(ids):
		return WriteResult{}, invalid("there are %d ids, but attributes of %d rows", len(ids), len(attributes))
	}
	columns, textBytes, err := toColumns(attributes, count)
	if err != nil {
		return WriteResult{}, err
	}
	names := map[string]bool{}
	for _, column := range columns {
		names[column.name] = true
	}
	after := c.db.seen.forWrite(c.name)
	requests, err := inPieces(count,
		func(row int) int {
			return vectorBytes + len(names)*writeSlotBytes + textBytesOf(ids[row]) + textBytes[row]
		},
		func(start, end int) proto.Message {
			return &pb.UpsertRequest{Collection: c.name, After: after, Last: end == count, Rows: &pb.Rows{
				Ids:        packIDs(ids[start:end]),
				Vectors:    vectors.pack(start, end, c.rowLength),
				Attributes: packAttributes(columns, start, end),
			}}
		})
	if err != nil {
		return WriteResult{}, err
	}
	answer, err := ask[pb.UpsertResponse](ctx, c.db, requests...)
	return c.wrote(WriteResult{Snapshot: answer.GetSnapshot()}, err)
}

// Delete deletes the rows with these ids. One that has no row is passed over.
func (c *Collection[T]) Delete(ctx context.Context, ids []T) (WriteResult, error) {
	after := c.db.seen.forWrite(c.name)
	requests, err := inPieces(len(ids),
		func(row int) int { return textBytesOf(ids[row]) },
		func(start, end int) proto.Message {
			target := &pb.DeleteRequest_Ids{Ids: packIDs(ids[start:end])}
			return &pb.DeleteRequest{Collection: c.name, After: after, Last: end == len(ids), Target: target}
		})
	if err != nil {
		return WriteResult{}, err
	}
	return c.delete(ctx, requests...)
}

// DeleteWhere deletes the rows that pass a filter. An empty filter is refused.
func (c *Collection[T]) DeleteWhere(ctx context.Context, filter string) (WriteResult, error) {
	target := &pb.DeleteRequest_Filter{Filter: filter}
	return c.delete(ctx, &pb.DeleteRequest{Collection: c.name, After: c.db.seen.forWrite(c.name), Last: true, Target: target})
}

func (c *Collection[T]) delete(ctx context.Context, requests ...proto.Message) (WriteResult, error) {
	answer, err := ask[pb.DeleteResponse](ctx, c.db, requests...)
	return c.wrote(WriteResult{Snapshot: answer.GetSnapshot(), Deleted: answer.GetDeleted()}, err)
}

func (c *Collection[T]) wrote(result WriteResult, err error) (WriteResult, error) {
	if err != nil {
		return WriteResult{}, withDoubt(err)
	}
	c.db.seen.add(c.name, result.Snapshot)
	return result, nil
}

func inPieces(count int, dataBytesOf func(row int) int, piece func(start, end int) proto.Message) ([]proto.Message, error) {
	bytesOf := func(row int) int { return writeRowBytes + dataBytesOf(row) }
	total := 0
	for row := range count {
		total += bytesOf(row)
	}
	// The server would refuse it too, but only after it has all been sent.
	if total > maxWriteBytes {
		return nil, invalid("the write has %d bytes, and the limit of one is %d; split it, or use Import", total, maxWriteBytes)
	}
	var requests []proto.Message
	for start, end := range cut(count, writePieceBytes, bytesOf) {
		requests = append(requests, piece(start, end))
	}
	return requests, nil
}
