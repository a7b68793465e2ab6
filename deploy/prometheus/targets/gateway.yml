- targets: ["127.0.0.1:9465"]
  labels: {job: headrace-gateway}
