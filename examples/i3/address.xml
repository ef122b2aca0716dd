<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="pres:caller@example.com">
  <tuple id="a"><status><geopriv xmlns="urn:ietf:params:xml:ns:pidf:geopriv10">
    <location-info>
      <civicAddress xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr">
        <country>US</country><A1>CA</A1><A3>San Francisco</A3><RD>Lantern</RD><STS>Street</STS><HNO>100</HNO>
      </civicAddress>
    </location-info>
    <usage-rules/>
  </geopriv></status></tuple>
</presence>
