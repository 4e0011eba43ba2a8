# Publishes a tag. CONTRIBUTING.md lists the variables and secrets that it needs.
name: release

on:
  push:
    tags: ['v*']

permissions:
  contents: write

jobs:
  publish:
    runs-on: ubuntu-latest
    env:
      REGISTRY: ${{ vars.REGISTRY }}
      NPM_REGISTRY: ${{ vars.NPM_REGISTRY }}
    steps:
      - name: Name the image
        run: |
          : "${REGISTRY:?set the repository variable REGISTRY to HOST/OWNER}"
          : "${NPM_REGISTRY:?set the repository variable NPM_REGISTRY to the URL of an npm registry}"
          echo "IMAGE=$REGISTRY/granule:${GITHUB_REF_NAME#v}" >> "$GITHUB_ENV"
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-node@v5
        with:
          node-version: 24
      - uses: azure/setup-helm@v4
      - uses: docker/setup-qemu-action@v3
      - uses: docker/setup-buildx-action@v3

      - name: Check and package
        run: |
          npm run check
          npm test
          npx tsx scripts/package-release.ts "$GITHUB_REF_NAME" "$IMAGE" "$RUNNER_TEMP/release"
          npm pack --pack-destination "$RUNNER_TEMP/release"

      - name: Publish the image and the chart
        env:
          USERNAME: ${{ secrets.REGISTRY_USERNAME }}
          PASSWORD: ${{ secrets.REGISTRY_PASSWORD }}
        run: |
          docker login "${REGISTRY%%/*}" --username "$USERNAME" --password-stdin <<< "$PASSWORD"
          helm registry login "${REGISTRY%%/*}" --username "$USERNAME" --password-stdin <<< "$PASSWORD"
          docker buildx build --platform linux/amd64,linux/arm64 --tag "$IMAGE" --push .
          helm push "$RUNNER_TEMP/release/granule-${GITHUB_REF_NAME#v}.tgz" "oci://$REGISTRY/charts"

      - uses: actions/setup-node@v5
        with:
          registry-url: ${{ vars.NPM_REGISTRY }}
      - name: Publish the package
        env:
          NODE_AUTH_TOKEN: ${{ secrets.NPM_TOKEN }}
        run: npm publish "$RUNNER_TEMP/release/granule-operator-${GITHUB_REF_NAME#v}.tgz"

      - name: Attach the files to the release
        env:
          GH_TOKEN: ${{ github.token }}
        run: gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes "$RUNNER_TEMP"/release/*
