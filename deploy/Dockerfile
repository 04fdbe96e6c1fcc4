# Untested. Build from the repository's root: docker build -f deploy/Dockerfile -t authz-node .
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -o /out/authz-node ./cmd/authz-node && mkdir /out/data

FROM gcr.io/distroless/static:nonroot
COPY --from=build /out/authz-node /usr/local/bin/authz-node
# The embedded server keeps its log here. With --nats, a node stores nothing.
COPY --from=build --chown=nonroot:nonroot /out/data /data
WORKDIR /data
ENTRYPOINT ["authz-node"]
CMD ["serve"]
