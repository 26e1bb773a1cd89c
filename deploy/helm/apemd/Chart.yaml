apiVersion: v2
name: apemd
description: Sizes multi-tier services for their latency objectives, from a queueing model that it learns
type: application
version: 0.1.0
appVersion: dev
