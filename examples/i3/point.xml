<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="pres:caller@example.com">
  <tuple id="a"><status><geopriv xmlns="urn:ietf:params:xml:ns:pidf:geopriv10">
    <location-info>
      <Point xmlns="http://www.opengis.net/gml" srsName="urn:ogc:def:crs:EPSG::4326"><pos>37.7598 -122.4536</pos></Point>
    </location-info>
    <usage-rules/>
  </geopriv></status></tuple>
</presence>
