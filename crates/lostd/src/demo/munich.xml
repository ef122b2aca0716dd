<?xml version="1.0" encoding="UTF-8"?>
<mappings xmlns="urn:ietf:params:xml:ns:lost1">
  <mapping source="lostd.localhost" sourceId="munich-police" lastUpdated="2026-01-01T00:00:00Z" expires="NO-EXPIRATION">
    <displayName xml:lang="de">Muenchen Polizei-Abteilung</displayName>
    <service>urn:service:sos.police</service>
    <serviceBoundary profile="civic">
      <civicAddress xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr">
        <country>DE</country><A1>Bavaria</A1><A3>Munich</A3>
      </civicAddress>
    </serviceBoundary>
    <uri>sip:munich-police@example.com</uri>
    <uri>xmpp:munich-police@example.com</uri>
    <serviceNumber>110</serviceNumber>
  </mapping>
</mappings>
