package main

import (
	"context"
	"encoding/binary"
	"fmt"
	"iter"
	"os"

	"nearfield"
)

func callCollection[T nearfield.ID](ctx context.Context, d *driver, r request, ids []T) (any, error) {
	c, isOpen := d.opened[r.Name].(*nearfield.Collection[T])
	var err error
	if r.Op == "create" {
		c, err = nearfield.Create[T](ctx, d.db, r.Name, r.Dimension, r.Options.Settings)
	} else if !isOpen {
		c, err = nearfield.Open[T](ctx, d.db, r.Name)
	}
	if err != nil {
		return nil, err
	}
	d.opened[r.Name] = c

	switch r.Op {
	case "create":
		return nil, nil
	case "info":
		return showInfo(c.Info(ctx))
	case "verify":
		return append([]string{}, must(c.Verify(ctx, nearfield.TaskOptions{})).Problems...), nil
	case "upsert":
		var attributes []nearfield.Attributes
		if r.Attributes != nil {
			attributes = each(r.Attributes, readValues)
		}
		result, err := c.UpsertColumns(ctx, ids, readVectors(r), attributes)
		return result.Snapshot, err
	case "delete":
		result, err := c.Delete(ctx, ids)
		return result.Deleted, err
	case "deleteWhere":
		result, err := c.DeleteWhere(ctx, r.Filter)
		return result.Deleted, err
	case "get":
		rows, err := c.Get(ctx, ids, nearfield.ReadOptions{})
		return each(rows, showRow), err
	case "export":
		return collect(c.Export(ctx, nearfield.ExportOptions{Filter: r.Filter}), showRow)
	case "search":
		hits, err := c.Search(ctx, readVectors(r).(nearfield.Float32s), searchOptions(r))
		return each(hits, func(hit nearfield.Hit[T]) any {
			return []any{showID(hit.ID), float64(hit.Distance), showValues(hit.Attributes)}
		}), err
	case "searchBatch":
		return showBatch(c.SearchBatch(ctx, readVectors(r), searchOptions(r)))
	case "classify":
		vote, err := c.Classify(ctx, readVectors(r).(nearfield.Float32s), r.Attribute, searchOptions(r))
		return showVote(vote), err
	case "classifyBatch":
		votes, err := c.ClassifyBatch(ctx, readVectors(r), r.Attribute, searchOptions(r))
		if err != nil {
			return nil, err
		}
		return each(votes.Queries, showVote), nil
	case "searchStream":
		return collect(c.SearchStream(ctx, readVectors(r), searchOptions(r)), func(piece nearfield.Piece[T]) any {
			return []any{piece.FirstQuery, piece.FirstRank, piece.Continues, piece.Offsets, each(piece.IDs, showID)}
		})
	case "cluster":
		options := r.Clustering
		options.Points = readVectors(r)
		found, err := c.Cluster(ctx, options)
		if err != nil {
			return nil, err
		}
		return object{"ids": each(found.IDs, showID), "labels": found.Labels, "pointLabels": found.PointLabels,
			"clusters": found.Clusters, "outliers": found.Outliers}, nil
	case "compact":
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		return showInfo(c.Compact(ctx, nearfield.TaskOptions{OnProgress: func(nearfield.Progress) {
			if r.Interrupt {
				cancel()
			}
		}}))
	case "reindex":
		return showInfo(c.Reindex(ctx, nearfield.ReindexOptions{Index: r.Options.Index, Shards: r.Options.Shards}))
	case "tune":
		return showInfo(c.Tune(ctx, readVectors(r), nearfield.TaskOptions{}))
	case "graph":
		graph := must(c.Graph(ctx, nearfield.GraphOptions{K: r.K}))
		nodes := must(collect(graph.Nodes(ctx), func(node nearfield.Node[T]) any {
			return []any{showID(node.ID), each(node.Neighbours, showID), widen(node.Distances)}
		}))
		return nodes, graph.Drop(ctx)
	}
	return nil, fmt.Errorf("there is no request %s", r.Op)
}

func searchOptions(r request) nearfield.SearchOptions {
	options := r.Options.SearchOptions
	names, _ := r.Options.Attributes.([]any)
	options.Attributes = each(names, func(name any) string { return name.(string) })
	options.AllAttributes = r.Options.Attributes == true
	return options
}

func readVectors(r request) nearfield.Vectors {
	data := must(os.ReadFile(r.Vectors.Path))
	switch r.Vectors.Type {
	case "uint8":
		return nearfield.Uint8s(data)
	case "int8":
		return nearfield.Int8s(each(data, func(value byte) int8 { return int8(value) }))
	}
	values := make([]float32, len(data)/4)
	must(binary.Decode(data, binary.LittleEndian, values))
	return nearfield.Float32s(values)
}

func readValues(values object) nearfield.Attributes {
	for name, value := range values {
		if tagged, ok := value.(object); ok {
			values[name] = parse[int64](tagged["integer"].(string))
		}
	}
	return values
}

func showValues(attributes nearfield.Attributes) object {
	shown := object{}
	for name, value := range attributes {
		if integer, ok := value.(int64); ok {
			value = object{"integer": fmt.Sprint(integer)}
		}
		shown[name] = value
	}
	return shown
}

func showID[T nearfield.ID](id T) string { return fmt.Sprint(id) }

// widen keeps JSON from printing a shorter number that is the same only as a float32.
func widen(values []float32) []float64 {
	return each(values, func(value float32) float64 { return float64(value) })
}

func showRow[T nearfield.ID](row nearfield.Row[T]) any {
	if row.Vector == nil {
		return []any{showID(row.ID), nil, showValues(row.Attributes)}
	}
	return []any{showID(row.ID), widen(row.Vector), showValues(row.Attributes)}
}

func showBatch[T nearfield.ID](found *nearfield.BatchResult[T], err error) (any, error) {
	if err != nil {
		return nil, err
	}
	shown := object{"ids": each(found.IDs, showID), "distances": widen(found.Distances), "offsets": found.Offsets, "attributes": nil}
	shown["missingShards"] = append([]int{}, found.MissingShards...)
	if found.Attributes != nil {
		shown["attributes"] = each(found.Attributes, showValues)
	}
	return shown, nil
}

func showVote(vote nearfield.Classification) any {
	label := nearfield.Attributes{}
	if vote.Label != nil {
		label["label"] = vote.Label
	}
	return []any{showValues(label), vote.Votes, vote.Voters}
}

func showInfo(info nearfield.Info, err error) (any, error) {
	return object{
		"count": info.Count, "dimension": info.Dimension, "metric": info.Settings.Metric, "index": info.Index,
		"idType": info.IDType, "rank": info.Settings.Rank, "p": info.Settings.P, "elementType": info.ElementType, "shards": info.Settings.Shards, "backlog": info.Backlog,
		"attributes": info.Attributes, "tuned": info.Calibration != nil && info.Calibration.Tuned,
	}, err
}

func collect[Item any](items iter.Seq2[Item, error], show func(Item) any) ([]any, error) {
	shown := []any{}
	for item, err := range items {
		if err != nil {
			return nil, err
		}
		shown = append(shown, show(item))
	}
	return shown, nil
}
