<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1" xmlns:groups="http://www.sbml.org/sbml/level3/version1/groups/version1" groups:required="false">
<model id="network" substanceUnits="substance" extentUnits="substance" timeUnits="time" volumeUnits="dimensionless" areaUnits="dimensionless" lengthUnits="dimensionless">
<notes><body xmlns="http://www.w3.org/1999/xhtml">
<p>Amounts are molecule counts, and laws are propensities. Written by sbml_bme 0.1.0.</p>
<p>SBML cannot state a steady start. Only sbml_bme reads it here; others start from the initial counts.</p></body></notes>
<annotation><bme:network xmlns:bme="urn:sbml-bme:annotations:1" poissonStart="false" steadyStart="k=k_before"/></annotation>
<listOfUnitDefinitions>
<unitDefinition id="substance"><listOfUnits><unit kind="item" exponent="1" scale="0" multiplier="1.0"/></listOfUnits></unitDefinition>
<unitDefinition id="time"><listOfUnits><unit kind="dimensionless" exponent="1" scale="0" multiplier="1.0"/></listOfUnits></unitDefinition>
</listOfUnitDefinitions>
<listOfCompartments>
<compartment id="volume" spatialDimensions="3" size="1" constant="true"/>
</listOfCompartments>
<listOfSpecies>
<species id="X" compartment="volume" initialAmount="0.0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
</listOfSpecies>
<listOfParameters>
<parameter id="k" value="3.0" constant="true"/>
<parameter id="k_before" value="1.0" constant="true"/>
</listOfParameters>
<listOfReactions>
<reaction id="R1" reversible="false" fast="false">
  <listOfProducts><speciesReference species="X" stoichiometry="1" constant="true"/></listOfProducts>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>k</ci></math></kineticLaw></reaction>
<reaction id="R2" reversible="false" fast="false">
  <listOfReactants><speciesReference species="X" stoichiometry="1" constant="true"/></listOfReactants>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><cn>0.5</cn><ci>X</ci></apply></math></kineticLaw></reaction>
</listOfReactions>
<groups:listOfGroups>
<groups:group groups:id="group" groups:kind="collection"><groups:listOfMembers>
  <groups:member groups:idRef="R1" groups:name="branching ratio 1"><annotation><bme:path xmlns:bme="urn:sbml-bme:annotations:1" branchingRatio="1"/></annotation></groups:member></groups:listOfMembers></groups:group>
<groups:group groups:id="group_X" groups:kind="collection"><groups:listOfMembers>
  <groups:member groups:idRef="R2" groups:name="branching ratio 1"><annotation><bme:path xmlns:bme="urn:sbml-bme:annotations:1" branchingRatio="1"/></annotation></groups:member></groups:listOfMembers></groups:group>
</groups:listOfGroups>
</model>
</sbml>
