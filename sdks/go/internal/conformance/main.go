// The driver of sdks/conformance: requests on stdin, replies on stdout.
package main

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"os"
	"regexp"
	"strings"
	"time"

	"nearfield"
)

// The names in the JSON are those of the fields, in any case.
type request struct {
	Op, Name, ID, Filter string
	Attribute            string
	Address, APIKey      string
	TLS                  *struct{ CA, Cert, Key, ServerName string }
	TimeoutMs, Retries   int
	IDType               nearfield.IDType
	Dimension, K         int
	Files, IDs           []string
	Vectors              struct{ Path, Type string }
	Attributes           []map[string]any
	Interrupt            bool
	Clustering           nearfield.ClusterOptions
	Options              struct {
		nearfield.ImportOptions
		nearfield.SearchOptions
		// It hides that of SearchOptions, since it may also be true.
		Attributes any
	}
}

type object = map[string]any

type driver struct {
	db     *nearfield.DB
	opened map[string]any
}

func main() {
	var d driver
	input, output := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout)
	for input.More() {
		var r request
		check(input.Decode(&r))
		result, err := d.call(context.Background(), r)
		if failure, ok := errors.AsType[*nearfield.Error](err); ok {
			check(output.Encode(object{"error": object{"code": codeOf(err), "message": failure.Message, "inDoubt": failure.InDoubt}}))
		} else {
			check(err)
			check(output.Encode(object{"result": result}))
		}
	}
}

func (d *driver) call(ctx context.Context, r request) (any, error) {
	switch r.Op {
	case "connect":
		return nil, d.connect(ctx, r)
	case "list":
		infos, err := d.db.List(ctx)
		return each(infos, func(info nearfield.Info) any { return info.Name }), err
	case "jobs":
		jobs, err := d.db.Jobs(ctx)
		return each(jobs, showJob), err
	case "gc":
		report, err := d.db.GC(ctx, nearfield.GCOptions{Grace: -1})
		check(err)
		return report.Objects, nil
	case "drop":
		delete(d.opened, r.Name)
		return nil, d.db.Drop(ctx, r.Name)
	case "import":
		uploaded := false
		r.Options.OnProgress = func(progress nearfield.Progress) { uploaded = uploaded || progress.Step == "upload" }
		result, err := d.db.Import(ctx, r.Name, r.Files, r.Options.ImportOptions)
		if err != nil {
			return nil, err
		}
		return object{"rows": result.Rows, "replaced": result.Replaced, "count": result.Info.Count, "uploaded": uploaded}, nil
	case "startImport":
		job, err := d.db.StartImport(ctx, r.Name, r.Files, r.Options.ImportOptions)
		return job.ID, err
	case "watchJob":
		job, err := d.db.WatchJob(ctx, r.ID, nil)
		return showJob(job), err
	case "getJob", "cancelJob", "retryJob":
		calls := map[string]func(context.Context, string) (nearfield.Job, error){
			"getJob": d.db.Job, "cancelJob": d.db.CancelJob, "retryJob": d.db.RetryJob,
		}
		job, err := calls[r.Op](ctx, r.ID)
		return showJob(job), err
	}
	if r.IDType == nearfield.StringIDs {
		return callCollection(ctx, d, r, r.IDs)
	}
	return callCollection(ctx, d, r, each(r.IDs, parse[uint64]))
}

func (d *driver) connect(ctx context.Context, r request) (err error) {
	if d.db != nil {
		check(d.db.Close())
	}
	options := nearfield.Options{APIKey: r.APIKey, Timeout: time.Duration(r.TimeoutMs) * time.Millisecond, Retries: r.Retries}
	if r.TLS != nil {
		options.TLS = &tls.Config{RootCAs: x509.NewCertPool(), ServerName: r.TLS.ServerName}
		options.TLS.RootCAs.AppendCertsFromPEM(must(os.ReadFile(r.TLS.CA)))
		if r.TLS.Cert != "" {
			options.TLS.Certificates = []tls.Certificate{must(tls.LoadX509KeyPair(r.TLS.Cert, r.TLS.Key))}
		}
	}
	d.opened = map[string]any{}
	d.db, err = nearfield.Connect(ctx, r.Address, options)
	return err
}

func showJob(job nearfield.Job) any {
	shown := object{"id": job.ID, "kind": job.Kind, "state": job.State, "attempt": job.Attempt, "error": nil, "rows": nil}
	if job.Err != nil {
		shown["error"] = codeOf(job.Err)
	}
	if job.Result != nil {
		shown["rows"] = job.Result.Rows
	}
	return shown
}

func codeOf(err error) string {
	failure, _ := errors.AsType[*nearfield.Error](err)
	name := regexp.MustCompile(`\B[A-Z]`).ReplaceAllString(failure.Code.String(), "_$0")
	return strings.Replace(strings.ToLower(name), "canceled", "cancelled", 1)
}

// each never gives nil, which would be null in JSON.
func each[From, To any](items []From, convert func(From) To) []To {
	converted := make([]To, len(items))
	for i, item := range items {
		converted[i] = convert(item)
	}
	return converted
}

func parse[T any](text string) (value T) {
	check(json.Unmarshal([]byte(text), &value))
	return value
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
