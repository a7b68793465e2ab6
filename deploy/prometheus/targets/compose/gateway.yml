- targets: ["gateway:9465"]
  labels: {job: headrace-gateway}
